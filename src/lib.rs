//! An embedded, ordered, crash-safe key-value store on a paged Patricia trie.

#[cfg(feature = "classic")]
pub mod classic;
#[cfg(feature = "formats")]
pub mod formats;
mod key;

pub use key::{MAX_KEY_LEN, MAX_VALUE_LEN, TableKind};
