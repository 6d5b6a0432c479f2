//! The one interface through which every store is measured.
//!
//! A method is a whole timed loop, compiled for its store. A virtual call starts the loop, and none
//! is made inside it.

#[cfg(feature = "fjall")]
mod fjall;
mod lmdb;
mod patkv;
#[cfg(feature = "redb")]
mod redb;

pub use self::lmdb::Lmdb;
pub use self::patkv::Patkv;

use std::fmt;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use clap::ValueEnum;

use crate::data::{Answer, Entries, Keys, Pairs};

/// The cache or memory budget of each store. LMDB has no such setting.
pub const MEMORY: usize = 1 << 30;
/// How many entries are read after a seek.
pub const SEEK_ENTRIES: usize = 10;

/// A store under test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Kind {
    Patkv,
    Lmdb,
    #[cfg(feature = "redb")]
    Redb,
    #[cfg(feature = "fjall")]
    Fjall,
}

impl Kind {
    /// Opens or creates a store in `directory`, which exists.
    pub fn open(self, directory: &Path) -> Result<Box<dyn Store>> {
        Ok(match self {
            Self::Patkv => Box::new(Patkv::open(directory, MEMORY, true)?),
            Self::Lmdb => Box::new(Lmdb::open(directory, true)?),
            #[cfg(feature = "redb")]
            Self::Redb => Box::new(redb::Redb::open(directory)?),
            #[cfg(feature = "fjall")]
            Self::Fjall => Box::new(fjall::Fjall::open(directory)?),
        })
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lmdb => f.write_str("LMDB"),
            _ => f.write_str(&crate::args::name_of(self)),
        }
    }
}

/// What all four stores can do. Every write is one transaction, synced before it returns.
pub trait Store: Sync {
    /// Reads each key, from one snapshot.
    fn get_each(&self, keys: Keys) -> Result<Answer>;

    /// As `get_each`, through the store's call for many keys if it has one.
    fn get_many(&self, keys: Keys) -> Result<Answer> {
        self.get_each(keys)
    }

    /// Reads each key from a snapshot of its own.
    fn get_one_step(&self, keys: Keys) -> Result<Answer> {
        self.get_in_snapshots(keys, 1)
    }

    /// Reads each key, with a new snapshot for every `size` of them.
    fn get_in_snapshots(&self, keys: Keys, size: usize) -> Result<Answer> {
        let mut answer = Answer::default();
        for chunk in keys.chunks(size) {
            answer.append(self.get_each(chunk)?);
        }
        Ok(answer)
    }

    /// Reads [`SEEK_ENTRIES`] entries from each key on, from one snapshot.
    fn seek_each(&self, keys: Keys) -> Result<Answer>;

    /// Reads every entry in key order.
    fn scan(&self) -> Result<Answer>;

    /// Puts the entries one by one.
    fn put(&self, pairs: Pairs) -> Result<()>;

    /// Puts the entries in transactions of `size`.
    fn put_in_batches(&self, entries: &Entries, size: usize) -> Result<()> {
        entries.chunks(size).try_for_each(|batch| self.put(batch))
    }

    /// Fills an empty store by its bulk path. Where that needs input in key order and `is_sorted`
    /// is false, it sorts references to the entries first.
    fn extend(&self, entries: &Entries, is_sorted: bool) -> Result<()>;

    /// Deletes the keys one by one.
    fn delete(&self, keys: Keys) -> Result<()>;

    /// Does the writing that commits have put off.
    fn flush(&self) -> Result<()> {
        Ok(())
    }

    /// Waits until the store's own threads are idle.
    fn wait_until_idle(&self) {}

    /// Closes the store.
    fn close(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}

/// The further works on which patkv is compared with LMDB alone.
pub trait Ranges: Store {
    /// The sum of the numbers of keys from each start up to each end.
    fn count_each(&self, bounds: Pairs) -> Result<u64>;

    /// Deletes the keys from `start` up to `end`, and says how many they were.
    fn delete_range(&self, start: &[u8], end: &[u8]) -> Result<u64>;

    /// For each entry, puts it and then takes out the smallest one. Answers with those taken.
    fn push_and_pop(&self, pairs: Pairs) -> Result<Answer>;

    /// Reads entries in key order until the last one or the deadline.
    fn scan_until(&self, deadline: Instant) -> Result<Answer>;
}

/// Adds what an iterator over borrowed entries gives to `answer`.
#[inline(always)]
fn digest<'a, E>(
    answer: &mut Answer,
    entries: impl Iterator<Item = Result<(&'a [u8], &'a [u8]), E>>,
) -> Result<(), E> {
    for entry in entries {
        let (key, value) = entry?;
        answer.entry(key, value);
    }
    Ok(())
}

/// As [`digest`], but looks at the clock now and then and stops at the deadline.
fn digest_until<'a, E>(
    deadline: Instant,
    mut entries: impl Iterator<Item = Result<(&'a [u8], &'a [u8]), E>>,
) -> Result<Answer, E> {
    let mut answer = Answer::default();
    loop {
        let before = answer.count;
        digest(&mut answer, entries.by_ref().take(256))?;
        if answer.count < before + 256 || Instant::now() >= deadline {
            return Ok(answer);
        }
    }
}

/// Gives `put` the entries in key order.
fn in_key_order(
    entries: &Entries,
    is_sorted: bool,
    mut put: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    if is_sorted {
        entries.iter().try_for_each(|(key, value)| put(key, value))
    } else {
        entries.by_key().into_iter().try_for_each(|(key, value)| put(key, value))
    }
}
