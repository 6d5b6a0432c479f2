//! Tables whose keys and values are Rust types, or strings of bits.
