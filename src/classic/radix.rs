//! Keys as strings of digits, for the multiway tries.

use super::key::Way;
use super::{Error, Key};

/// How many values a digit has in a multiway trie: a power of two from 2 to 256, by default 256.
///
/// A key is read as digits of lg *radix* bits, the last padded with zeros, and then an end-of-key
/// mark. The mark says how many bits of the last digit were the key's own, so keys that differ
/// only in their padding stay apart. A branch node has a link for each digit and for each mark:
/// *radix* + lg *radix* in all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Radix {
    bits: u8,
}

/// Which of a key's digits is meant, counted from zero. The end-of-key mark counts as a digit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct DigitIndex(u32);

impl DigitIndex {
    pub(super) const FIRST: Self = Self(0);

    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    #[inline]
    pub(super) fn get(self) -> usize {
        self.0 as usize
    }
}

impl Radix {
    /// Checks a radix.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidRadix`] unless it is a power of two from 2 to 256.
    pub fn new(radix: u32) -> Result<Self, Error> {
        if (2..=256).contains(&radix) && radix.is_power_of_two() {
            Ok(Self { bits: radix.ilog2() as u8 })
        } else {
            Err(Error::InvalidRadix { radix })
        }
    }

    /// The number of values a digit has.
    pub fn get(self) -> u32 {
        1 << self.bits
    }

    /// The number of links in a branch node.
    pub(super) fn ways(self) -> usize {
        self.get() as usize + usize::from(self.bits)
    }

    /// The way `key` takes at a node that tests digit `index`. The end-of-key marks come before
    /// the digits, which keeps a prefix ahead of its extensions.
    #[inline]
    pub(super) fn test(self, key: Key<'_>, index: DigitIndex) -> Way {
        let bits = usize::from(self.bits);
        let start = index.get() * bits;
        if start >= key.bit_len() {
            return Way(((key.bit_len() + bits - 1) % bits) as u16);
        }
        let window = u16::from_be_bytes([key.byte(start / 8), key.byte(start / 8 + 1)]);
        Way(u16::from(self.bits) + ((window << (start % 8)) >> (16 - bits)))
    }

    /// The first digit that sends the two keys different ways, unless they are equal.
    pub(super) fn first_difference(self, a: Key<'_>, b: Key<'_>) -> Option<DigitIndex> {
        let index = DigitIndex((a.first_difference(b)?.bit() / usize::from(self.bits)) as u32);
        // Padding can hide a difference in length until the end-of-key mark, one digit later.
        Some(if self.test(a, index) == self.test(b, index) { index.next() } else { index })
    }
}

impl Default for Radix {
    fn default() -> Self {
        Self { bits: 8 }
    }
}
