//! How long keys and values may be.

/// The longest key, in bytes. A table's name has the same limit.
pub const MAX_KEY_LEN: usize = 65_535;

/// The longest value, in bytes: 1 GiB.
pub const MAX_VALUE_LEN: usize = 1 << 30;
