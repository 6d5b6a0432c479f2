//! Replaying a log that is damaged or forged.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| patkv::harness::fuzz_log(input));
