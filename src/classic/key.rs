//! Keys as strings of bits, and the positions at which they can be tested.

use std::fmt;

use super::Error;
use crate::MAX_KEY_LEN;

/// A borrowed string of bits, most significant first: usually whole bytes.
///
/// Keys compare bit by bit, and a key comes before every key that it is a prefix of. For keys of
/// whole bytes that is byte order. Both kinds may be mixed in one structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key<'a> {
    // The derived order is bit order only while `bytes` comes first and its spare bits are zero.
    bytes: &'a [u8],
    bit_len: u32,
}

impl<'a> Key<'a> {
    /// A key of whole bytes. The empty key and NUL bytes are ordinary.
    ///
    /// # Errors
    ///
    /// [`Error::KeyTooLong`] beyond [`MAX_KEY_LEN`] bytes.
    pub fn new(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::from_bits(bytes, bytes.len().saturating_mul(8))
    }

    /// A key of `bit_len` bits, padded with zero bits to the end of its last byte.
    ///
    /// # Errors
    ///
    /// [`Error::KeyTooLong`] beyond [`MAX_KEY_LEN`] bytes, [`Error::BitLengthMismatch`] unless
    /// `bytes` is just long enough, and [`Error::SpareBitsSet`] unless the padding is zero.
    pub fn from_bits(bytes: &'a [u8], bit_len: usize) -> Result<Self, Error> {
        let len = bytes.len();
        if len > MAX_KEY_LEN {
            return Err(Error::KeyTooLong { len });
        }
        if len != bit_len.div_ceil(8) {
            return Err(Error::BitLengthMismatch { bit_len, len });
        }
        let spare = len * 8 - bit_len;
        if bytes.last().is_some_and(|last| (last.trailing_zeros() as usize) < spare) {
            return Err(Error::SpareBitsSet { bit_len });
        }
        Ok(Self { bytes, bit_len: bit_len as u32 })
    }

    /// The key's bits, padded with zeros to a whole byte.
    pub fn as_bytes(self) -> &'a [u8] {
        self.bytes
    }

    /// The key's length in bits.
    pub fn bit_len(self) -> usize {
        self.bit_len as usize
    }

    /// Byte `index`, or zero beyond the key's end.
    #[inline]
    pub(super) fn byte(self, index: usize) -> u8 {
        if index < self.bytes.len() { self.bytes[index] } else { 0 }
    }

    /// The way this key takes at a node that tests `position`: always left once it has ended.
    #[inline]
    pub(super) fn test(self, position: Position) -> Way {
        let bit = position.bit();
        let right = if position.is_length() {
            self.bit_len() > bit
        } else {
            self.byte(bit / 8) & (0x80 >> (bit % 8)) != 0
        };
        if right { Way::RIGHT } else { Way::LEFT }
    }

    /// Whether `position` asks for, or about, the first bit that this key lacks.
    #[inline]
    pub(super) fn ends_at(self, position: Position) -> bool {
        self.bit_len() == position.bit()
    }

    /// The first position that sends the two keys different ways, unless they are equal.
    pub(super) fn first_difference(self, other: Key<'_>) -> Option<Position> {
        let shorter = self.bit_len.min(other.bit_len);
        let byte = self.bytes.iter().zip(other.bytes).position(|(a, b)| a != b);
        let bit = byte.map(|i| i as u32 * 8 + (self.bytes[i] ^ other.bytes[i]).leading_zeros());
        match bit {
            Some(bit) if bit < shorter => Some(Position(2 * bit + 1)),
            _ => (self.bit_len != other.bit_len).then_some(Position(2 * shorter)),
        }
    }
}

/// A question with two answers that a node asks of a key, numbered as the store numbers them.
///
/// Position `2i` asks whether the key is longer than `i` bits. Position `2i + 1` is bit `i`,
/// counted from the most significant bit of the first byte. Among keys of whole bytes, length is
/// only ever tested where `i` is a multiple of 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(u32);

impl Position {
    /// Whether the key has any bits at all.
    pub(super) const FIRST: Self = Self(0);
    /// The key's first bit.
    pub(super) const FIRST_BIT: Self = Self(1);

    /// The position's number: `2i` or `2i + 1`.
    pub fn get(self) -> u32 {
        self.0
    }

    /// Whether this position tests the key's length and not one of its bits.
    #[inline]
    pub fn is_length(self) -> bool {
        self.0.is_multiple_of(2)
    }

    /// The `i` of `2i` and of `2i + 1`.
    #[inline]
    pub(super) fn bit(self) -> usize {
        self.0 as usize / 2
    }

    /// The position that follows.
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// The same question, asked one bit later.
    pub(super) fn next_bit(self) -> Self {
        Self(self.0 + 2)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One of the links out of a node. Smaller keys take smaller ways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Way(pub(super) u16);

impl Way {
    pub(super) const LEFT: Self = Self(0);
    pub(super) const RIGHT: Self = Self(1);

    /// The other way out of a binary node.
    #[inline]
    pub(super) fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    #[inline]
    pub(super) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// A structure's own copy of a key, with its value.
#[derive(Clone, Debug)]
pub(super) struct Entry<V> {
    bytes: Box<[u8]>,
    bit_len: u32,
    pub(super) value: V,
}

impl<V> Entry<V> {
    pub(super) fn new(key: Key<'_>, value: V) -> Self {
        Self { bytes: key.bytes.into(), bit_len: key.bit_len, value }
    }

    #[inline]
    pub(super) fn key(&self) -> Key<'_> {
        Key { bytes: &self.bytes, bit_len: self.bit_len }
    }

    pub(super) fn pair(&self) -> (Key<'_>, &V) {
        (self.key(), &self.value)
    }

    /// Stores `value` and returns the one it displaces.
    pub(super) fn replace(&mut self, value: V) -> V {
        std::mem::replace(&mut self.value, value)
    }
}
