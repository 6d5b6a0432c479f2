//! Reading LMDB's text format.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| patkv::harness::fuzz_mdb(input));
