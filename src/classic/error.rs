//! What the classic structures refuse, and why.

use crate::MAX_KEY_LEN;

/// A refused key, setting or change. A structure that returns one is unchanged.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The key has more than [`MAX_KEY_LEN`] bytes.
    #[error("a key of {len} bytes is longer than the limit of {MAX_KEY_LEN}")]
    #[non_exhaustive]
    KeyTooLong {
        /// The key's length in bytes.
        len: usize,
    },
    /// The bytes given for a bit key are too few or too many for its length.
    #[error("a key of {bit_len} bits takes {} bytes, not {len}", bit_len.div_ceil(8))]
    #[non_exhaustive]
    BitLengthMismatch {
        /// The stated length in bits.
        bit_len: usize,
        /// The number of bytes given.
        len: usize,
    },
    /// The last byte of a bit key has a bit set beyond the key's end.
    #[error("a key of {bit_len} bits has a bit set beyond its end")]
    #[non_exhaustive]
    SpareBitsSet {
        /// The stated length in bits.
        bit_len: usize,
    },
    /// The radix is not a power of two from 2 to 256.
    #[error("radix {radix} is not a power of two from 2 to 256")]
    #[non_exhaustive]
    InvalidRadix {
        /// The radix asked for.
        radix: u32,
    },
    /// Two tries cannot be joined, as the second does not lie wholly after the first.
    #[error("the keys to be joined do not all come after those already in the trie")]
    JoinOutOfOrder,
    /// The structure has run out of node numbers, at about 2<sup>31</sup> nodes of one kind.
    #[error("the structure has run out of node numbers")]
    Full,
}
