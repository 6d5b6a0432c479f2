//! What a table's keys and values stand for.

use std::fmt;

/// What a table holds. It is fixed when the table is made, and checked whenever it is opened.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableKind {
    /// Keys and values are plain bytes.
    #[default]
    Bytes,
    /// Keys are strings of bits, of any length. Route tables are of this kind.
    Bits,
    /// Keys and values are encoded Rust types.
    Typed {
        /// The name of the key's type, such as `(u32, str)`.
        key: String,
        /// The name of the value's type.
        value: String,
    },
}

impl fmt::Display for TableKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bytes => f.write_str("bytes"),
            Self::Bits => f.write_str("bits"),
            Self::Typed { key, value } => {
                write!(f, "{} -> {}", key.escape_debug(), value.escape_debug())
            }
        }
    }
}
