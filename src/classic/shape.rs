//! Measuring one set of keys in all six structures, within a memory limit.

use super::statistics::{Census, Footprint};
use super::{
    BinaryTrie, CompressedBinaryTrie, CompressedMultiwayTrie, DigitalMap, DigitalSearchTree, Key,
    MultiwayTrie, Patricia, Radix, Statistics, forecast,
};

/// What a set of keys costs in one structure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// The structure was built, and searched for every key.
    Measured(Statistics),
    /// The structure was not built: it would pass the memory limit, or be more than can be
    /// allocated or numbered.
    #[non_exhaustive]
    TooLarge {
        /// What [`Statistics::bytes`] would have been: the least limit that lets it in.
        bytes: u64,
    },
}

impl Shape {
    /// The figures, unless the structure was too large.
    pub fn statistics(&self) -> Option<&Statistics> {
        match self {
            Self::Measured(statistics) => Some(statistics),
            Self::TooLarge { .. } => None,
        }
    }
}

/// What a set of keys costs in each structure: the result of [`measure`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shapes {
    /// The [`DigitalSearchTree`], filled in pseudo-random order.
    pub digital_search_tree: Shape,
    /// The [`BinaryTrie`].
    pub binary_trie: Shape,
    /// The [`CompressedBinaryTrie`].
    pub compressed_binary_trie: Shape,
    /// The textbook [`Patricia`].
    pub patricia: Shape,
    /// The [`MultiwayTrie`] of radix 256, with one key a leaf and no height limit.
    pub multiway_trie: Shape,
    /// The [`CompressedMultiwayTrie`] of radix 256.
    pub compressed_multiway_trie: Shape,
}

impl Shapes {
    /// Each shape with the name of its field, in the order of the fields.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &Shape)> {
        [
            ("digital_search_tree", &self.digital_search_tree),
            ("binary_trie", &self.binary_trie),
            ("compressed_binary_trie", &self.compressed_binary_trie),
            ("patricia", &self.patricia),
            ("multiway_trie", &self.multiway_trie),
            ("compressed_multiway_trie", &self.compressed_multiway_trie),
        ]
        .into_iter()
    }
}

/// Builds each of the six structures from `keys`, with no values, and searches it for every key.
///
/// The result depends only on the set of keys: neither their order nor repeats matter. The
/// [`DigitalSearchTree`], whose shape does depend on insertion order, is filled in a fixed
/// pseudo-random shuffle of the sorted keys.
///
/// # Memory
///
/// Each structure's exact size is worked out first, without allocating. One whose
/// [`bytes`](Statistics::bytes) would exceed `memory_limit` is [`Shape::TooLarge`] and is never
/// begun. The others are built one at a time, each in just that many bytes. Nothing else is
/// allocated but the histograms that are returned.
///
/// # Time
///
/// Time goes with the total number of steps, so it is quadratic in the number of keys where they
/// form one long chain, as `a`, `aa`, `aaa`… do.
///
/// ```
/// use patkv::classic::{Key, Shape, measure};
///
/// let paths = ["/usr/share/doc/a", "/usr/share/doc/b", "/usr/share/man"];
/// let keys = paths.iter().map(|path| Key::new(path.as_bytes())).collect::<Result<_, _>>()?;
/// let shapes = measure(keys, 8 * 1024);
///
/// assert_eq!(shapes.patricia.statistics().map(|s| s.max_steps), Some(2));
/// // A node of 1 KiB for each byte of the shared prefix is too much.
/// assert!(matches!(shapes.multiway_trie, Shape::TooLarge { .. }));
/// # Ok::<(), patkv::classic::Error>(())
/// ```
pub fn measure(mut keys: Vec<Key<'_>>, memory_limit: u64) -> Shapes {
    keys.sort_unstable();
    keys.dedup();
    let radix = Radix::default();
    let sorted = Trial { keys: &keys, memory_limit };
    let binary_trie = sorted.run(BinaryTrie::new(), forecast::binary_trie(&keys));
    let compressed_binary_trie =
        sorted.run(CompressedBinaryTrie::new(), keys.len().saturating_sub(1) as u64);
    let patricia = sorted.run(Patricia::new(), 0);
    let multiway_trie = sorted.run(MultiwayTrie::new(), forecast::multiway_trie(&keys, radix));
    let compressed_multiway_trie =
        sorted.run(CompressedMultiwayTrie::new(), forecast::compressed_multiway_trie(&keys, radix));
    shuffle(&mut keys);
    let digital_search_tree = Trial { keys: &keys, memory_limit }.run(DigitalSearchTree::new(), 0);
    Shapes {
        digital_search_tree,
        binary_trie,
        compressed_binary_trie,
        patricia,
        multiway_trie,
        compressed_multiway_trie,
    }
}

/// Distinct keys in the order of their insertion, and the memory they may take.
struct Trial<'a> {
    keys: &'a [Key<'a>],
    memory_limit: u64,
}

impl Trial<'_> {
    /// Measures `map`, which will need a node for each key and `keyless_nodes` more.
    fn run(&self, mut map: impl DigitalMap<()> + Footprint, keyless_nodes: u64) -> Shape {
        let keys = self.keys.len() as u64;
        let census = Census { branches: keyless_nodes, leaves: keys };
        let key_bytes: u64 = self.keys.iter().map(|key| key.as_bytes().len() as u64).sum();
        let bytes = map.node_bytes(census, keys) + key_bytes;
        let built = bytes <= self.memory_limit
            && map.reserve(census).is_ok()
            && self.keys.iter().all(|&key| map.insert(key, ()).is_ok());
        if !built {
            return Shape::TooLarge { bytes };
        }
        let statistics = Statistics::from_searches(&map, self.keys.iter().copied());
        debug_assert_eq!(statistics.bytes, bytes, "the forecast was wrong");
        Shape::Measured(statistics)
    }
}

/// A Fisher–Yates shuffle that is the same on every run and platform, so reports can be compared.
fn shuffle(keys: &mut [Key<'_>]) {
    let mut state = 0_u64;
    for last in (1..keys.len()).rev() {
        // A linear congruential generator. Its low bits are poor, so the choice uses the high ones.
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let choice = (u128::from(state) * (last as u128 + 1)) >> 64;
        keys.swap(last, choice as usize);
    }
}
