//! An embedded, ordered, crash-safe key-value store on a paged Patricia trie.

mod bytes;
mod check;
#[cfg(feature = "classic")]
pub mod classic;
mod disk;
mod engine;
mod error;
#[cfg(feature = "formats")]
pub mod formats;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod harness;
pub mod inspect;
mod key;
mod page;
mod pager;
pub mod route;
pub mod salvage;
mod store;
mod trie;
pub mod typed;
mod wal;

pub use check::CheckReport;
pub use engine::{DroppedTail, Recovery};
pub use error::{Damage, Error, Result, StoreFile};
pub use key::{BitKey, Entry, KeyRange, MAX_KEY_LEN, MAX_VALUE_LEN, TableKind};
pub use store::{
    Durability, Iter, LoadReport, Loader, MAIN_TABLE, Options, Prefixes, Savepoint, Snapshot,
    Stats, Store, Table, TableInfo, TableMut, TableStats, WriteTransaction,
};
