//! Looking inside a store: the path of a lookup, a picture of a trie, and the bytes of its files.
//!
//! | Call | Shows | Needs |
//! |---|---|---|
//! | [`trace`] | every node that one lookup visits | a [`Snapshot`] |
//! | [`dot`] | a table's trie, for Graphviz | a [`Snapshot`] |
//! | `shape`, with feature `classic` | a table's depth beside that of the classic tries | a [`Snapshot`] |
//! | [`page`] | one page of the file `data` | only that file |
//! | [`wal`] | the log | only that file |
//!
//! Tables may be of any kind, and their keys are given as stored bytes. A missing table `main`
//! counts as empty. Nothing here changes a file.
//!
//! Reports print as text for people, which is safe for a terminal and may change between releases.
//!
//! ```
//! use patkv::inspect::{self, Notation};
//!
//! let store = patkv::Store::temporary()?;
//! for key in ["tea", "ten", "to"] {
//!     store.put(key, "")?;
//! }
//! let trace = inspect::trace(&store.snapshot()?, "main", "ten", Notation::Text)?;
//! assert!(trace.found);
//! assert_eq!(trace.pages[0].steps.len(), 2);
//! println!("{trace}");
//! # Ok::<(), patkv::Error>(())
//! ```

mod decoded;
mod dot;
mod log;
mod nodes;
mod notation;
mod pages;
#[cfg(feature = "classic")]
mod shape;
mod subject;
mod trace;

pub use decoded::Decoded;
pub use dot::{Drawing, dot};
pub use log::wal;
pub use notation::Notation;
pub use pages::page;
#[cfg(feature = "classic")]
pub use shape::{ShapeReport, shape};
pub use trace::{Step, Trace, TracedPage, trace};

#[cfg(doc)]
use crate::Snapshot;
