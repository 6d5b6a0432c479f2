//! Seeded sets of keys, and a plain model of a key to check the library's own against.

use std::collections::BTreeSet;

use fastrand::Rng;
use patkv::classic::{DigitalMap, Key};

/// A key that is ordered by its list of bits, without help from the library.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bits {
    pub bits: Vec<bool>,
    bytes: Vec<u8>,
}

impl Bits {
    pub fn new(bits: Vec<bool>) -> Self {
        let pack = |byte: &[bool]| (0..).zip(byte).map(|(i, &bit)| u8::from(bit) << (7 - i)).sum();
        Self { bytes: bits.chunks(8).map(pack).collect(), bits }
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self::new(bytes.iter().flat_map(|byte| (0..8).map(move |i| byte << i >= 0x80)).collect())
    }

    pub fn key(&self) -> Key<'_> {
        Key::from_bits(&self.bytes, self.bits.len()).unwrap()
    }
}

pub fn key(text: &str) -> Key<'_> {
    Key::new(text.as_bytes()).unwrap()
}

/// Draws one key of a family.
pub type Family = fn(&mut Rng) -> Bits;

/// Each family is small enough for keys to recur, and most are rich in prefixes of each other.
pub const FAMILIES: [Family; 5] = [
    // The empty key, NUL bytes and both extremes.
    |rng| {
        let bytes = (0..rng.usize(..5)).map(|_| [0x00, 0x01, 0x80, 0xff][rng.usize(..4)]);
        Bits::from_bytes(&bytes.collect::<Vec<_>>())
    },
    // One length.
    |rng| Bits::from_bytes(&[rng.u8(..), rng.u8(..2)]),
    // Long shared prefixes.
    |rng| {
        let parts = (0..rng.usize(1..5)).map(|_| ["/usr", "/use", "/share", "/"][rng.usize(..4)]);
        Bits::from_bytes(parts.collect::<String>().as_bytes())
    },
    // Any number of bits.
    |rng| Bits::new((0..rng.usize(..11)).map(|_| rng.bool()).collect()),
    // Mostly zeros, so that many keys differ only in their padding.
    |rng| Bits::new((0..rng.usize(..27)).map(|_| rng.u8(..12) == 0).collect()),
];

/// Up to `draws` keys of a family, sorted and distinct.
pub fn draw(family: Family, rng: &mut Rng, draws: usize) -> Vec<Bits> {
    (0..draws).map(|_| family(rng)).collect::<BTreeSet<_>>().into_iter().collect()
}

/// A small set, a tiny set and a larger one from each family, each with a generator to go on with.
pub fn key_sets() -> impl Iterator<Item = (Family, Vec<Bits>, Rng)> {
    (0..).zip(FAMILIES).flat_map(|(seed, family)| {
        [20, 3, 200].map(|draws| {
            let mut rng = Rng::with_seed(seed * 1000 + draws as u64);
            (family, draw(family, &mut rng, draws), rng)
        })
    })
}

pub fn filled<'a, M: DigitalMap<()>>(mut map: M, keys: impl IntoIterator<Item = &'a Bits>) -> M {
    for key in keys {
        map.insert(key.key(), ()).unwrap();
    }
    map
}

/// Makes a module with one test for each structure, which hands an empty one to `$check`.
macro_rules! test_each {
    ($promise:ident, $check:ident) => {
        $crate::support::test_each!($promise, $check, digital_search_tree: DigitalSearchTree);
    };
    (tries: $promise:ident, $check:ident) => {
        $crate::support::test_each!($promise, $check,);
    };
    ($promise:ident, $check:ident, $($name:ident: $more:ident)?) => {
        $crate::support::test_each!(
            @module $promise, $check,
            $($name: $more,)?
            binary_trie: BinaryTrie,
            compressed_binary_trie: CompressedBinaryTrie,
            patricia: Patricia,
            multiway_trie: MultiwayTrie,
            compressed_multiway_trie: CompressedMultiwayTrie,
        );
    };
    (@module $promise:ident, $check:ident, $($name:ident: $structure:ident,)*) => {
        mod $promise {
            $(#[test]
            fn $name() {
                super::$check(patkv::classic::$structure::new());
            })*
        }
    };
}
pub(crate) use test_each;
