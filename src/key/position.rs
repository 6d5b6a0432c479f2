//! A key as the string of yes-or-no answers that the trie's nodes ask for.

use std::cmp::Ordering;
use std::fmt;

use crate::bytes::u64_at;

/// One question about a key: `2i` asks whether it is longer than `i` bits, `2i + 1` for bit `i`.
///
/// Stored keys are whole bytes, so length is asked only at a byte's start. The upper bits of a
/// position are thus a byte index, and its low four bits choose among that byte's nine questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position(pub u32);

impl Position {
    /// After every position that a node can test.
    pub const END: Self = Self(u32::MAX);

    /// The first question that the extensions of `key` can answer differently from it.
    pub fn end_of(key: &[u8]) -> Self {
        Self(u32::try_from(key.len()).unwrap_or(u32::MAX).saturating_mul(16))
    }

    #[inline(always)]
    pub fn byte(self) -> usize {
        (self.0 >> 4) as usize
    }

    pub fn asks_length(self) -> bool {
        self.0 & 15 == 0
    }

    pub fn is_valid(self) -> bool {
        self.asks_length() || self.0 & 1 == 1
    }

    /// Whether this is one of the "key goes on" bits of a stored [`BitKey`](super::BitKey).
    pub fn asks_bit_key_length(self) -> bool {
        self.asks_length() || self.0 & 3 == 1
    }

    /// The answer for `key`. Past the key's end every answer is no.
    #[inline(always)]
    pub fn test(self, key: &[u8]) -> bool {
        self.answer(key).unwrap_or(false)
    }

    /// The answer for `key`, unless it ends before the byte in question.
    #[inline(always)]
    pub fn answer(self, key: &[u8]) -> Option<bool> {
        // No bit for the length question, so that any byte at all passes it.
        const MASKS: [u8; 16] = [0, 128, 0, 64, 0, 32, 0, 16, 0, 8, 0, 4, 0, 2, 0, 1];
        let mask = MASKS[(self.0 & 15) as usize];
        key.get(self.byte()).map(|byte| byte & mask == mask)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.asks_length() {
            write!(f, "len > {}", self.byte())
        } else {
            write!(f, "byte {} bit {}", self.byte(), (self.0 & 15) / 2)
        }
    }
}

/// Towards smaller keys or towards larger.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

/// Where one key parts from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Difference {
    /// The first question that they answer differently.
    pub position: Position,
    /// The side of the other key on which the first lies.
    pub side: Side,
}

impl Difference {
    /// `None` for equal keys. One of the two is a stored key, which keeps the position in range.
    #[inline]
    pub fn between(key: &[u8], other: &[u8]) -> Option<Self> {
        let at = common_prefix_len(key, other);
        let (ours, theirs) = (key.get(at), other.get(at));
        let question = match (ours, theirs) {
            (Some(a), Some(b)) => 2 * (a ^ b).leading_zeros() + 1,
            _ => 0,
        };
        let side = match ours.cmp(&theirs) {
            Ordering::Less => Side::Left,
            Ordering::Equal => return None,
            Ordering::Greater => Side::Right,
        };
        Some(Self { position: Position(at as u32 * 16 + question), side })
    }
}

#[inline]
fn common_prefix_len(a: &[u8], b: &[u8]) -> usize {
    let len = a.len().min(b.len());
    let (a, b) = (&a[..len], &b[..len]);
    let mut at = 0;
    while at + 8 <= len {
        let differing = u64_at(a, at) ^ u64_at(b, at);
        if differing != 0 {
            return at + differing.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    while at < len && a[at] == b[at] {
        at += 1;
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_differing_answer_gives_byte_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut key = || -> Vec<u8> {
            let shared = std::iter::repeat_n(7, rng.usize(..2) * 9);
            shared.chain((0..rng.usize(..4)).map(|_| [0, 1, 128, 255][rng.usize(..4)])).collect()
        };
        for _ in 0..5000 {
            let (a, b) = (key(), key());
            let mut questions = (0..16 * 16).map(Position).filter(|p| p.is_valid());
            let first = questions.find(|p| p.test(&a) != p.test(&b));
            let side = if a < b { Side::Left } else { Side::Right };
            let expected = first.map(|position| Difference { position, side });
            assert_eq!(Difference::between(&a, &b), expected);
            assert_eq!(first.is_some_and(|p| p.test(&a)), a > b);
        }
    }
}
