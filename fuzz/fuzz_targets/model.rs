//! Operations against the model.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| patkv::harness::fuzz_model(input));
