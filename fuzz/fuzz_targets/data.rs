//! Opening, reading and changing a store whose data file is damaged or forged.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| patkv::harness::fuzz_data(input));
