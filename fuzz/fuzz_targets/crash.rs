//! Recovery from crashes and faults on the simulated disk.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| patkv::harness::fuzz_crash(input));
