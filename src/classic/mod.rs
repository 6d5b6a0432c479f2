//! The classic digital search structures, in memory.
//!
//! They show what a design of keys costs, and they are independent implementations to test the
//! store against. They are written to be read and counted, not for speed. [`measure`] builds all
//! six from one set of keys; each can also be used alone, through [`DigitalMap`].
//!
//! | Structure | Nodes for *n* keys | A step tests | Key comparisons |
//! |---|---|---|---|
//! | [`DigitalSearchTree`] | *n* | the next bit | one at every node |
//! | [`BinaryTrie`] | *n* + one for each shared prefix, in bits | the next bit | one |
//! | [`CompressedBinaryTrie`] | 2*n* − 1 | a bit where keys differ | one |
//! | [`Patricia`] | *n* | a bit where keys differ | one |
//! | [`MultiwayTrie`] | *n* + one for each shared prefix, in digits | the next digit | one, or a bucket's |
//! | [`CompressedMultiwayTrie`] | at most 2*n* − 1 | a digit where keys differ | one |
//!
//! A [`Key`] may have any length, and may be a prefix of another. A trie spends a step on length
//! only to tell such a prefix from its extensions, so keys of one length never pay for it. The
//! shape of each of the five tries depends on its keys alone, whatever was inserted or removed on
//! the way there.
//!
//! ```
//! use patkv::classic::{DigitalMap, Key, Patricia};
//!
//! let mut trie = Patricia::new();
//! for (value, word) in ["tea", "ten", "to", "te"].into_iter().enumerate() {
//!     trie.insert(Key::new(word.as_bytes())?, value)?;
//! }
//! assert_eq!(trie.get(Key::new(b"ten")?), Some(&1));
//! assert_eq!(trie.iter().next(), Some((Key::new(b"te")?, &3)));
//!
//! let statistics = trie.statistics();
//! assert_eq!((statistics.nodes, statistics.max_steps), (4, 3));
//! # Ok::<(), patkv::classic::Error>(())
//! ```

mod arena;
mod binary_trie;
mod compressed_binary_trie;
mod compressed_multiway_trie;
mod digital_search_tree;
mod error;
mod forecast;
mod key;
mod map;
mod multiway_trie;
mod patricia;
mod radix;
mod shape;
mod statistics;
mod tree;

pub use binary_trie::BinaryTrie;
pub use compressed_binary_trie::CompressedBinaryTrie;
pub use compressed_multiway_trie::CompressedMultiwayTrie;
pub use digital_search_tree::DigitalSearchTree;
pub use error::Error;
pub use key::{Key, Position};
pub use map::{DigitalMap, Search};
pub use multiway_trie::{MultiwayOptions, MultiwayTrie};
pub use patricia::Patricia;
pub use radix::Radix;
pub use shape::{Shape, Shapes, measure};
pub use statistics::Statistics;
