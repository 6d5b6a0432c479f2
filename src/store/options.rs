//! The ways to open a store.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::{Role, Shared, Store};
use crate::disk::{Directory, Process};
use crate::engine::{Follower, Writer};
use crate::error::Result;
use crate::pager::Tuning;

/// How to open a store.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("store");
/// let writer = patkv::Options::new().memory_budget(64 << 20).open(&path)?;
/// let reader = patkv::Options::new().read_only(true).open(&path)?;
/// writer.put("apple", "3")?;
/// assert_eq!(reader.get("apple")?, Some(b"3".to_vec()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    read_only: bool,
    create: bool,
    lock_timeout: Duration,
    pub(crate) tuning: Tuning,
}

impl Default for Options {
    fn default() -> Self {
        let tuning = Tuning::new(256 << 20);
        Self { read_only: false, create: true, lock_timeout: Duration::ZERO, tuning }
    }
}

impl Options {
    /// For writing, creating the store if needed, with a budget of 256 MiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens without ever creating or changing a file. Any number of such handles, in any
    /// processes, work beside the one writer and see its commits.
    pub fn read_only(self, read_only: bool) -> Self {
        Self { read_only, ..self }
    }

    /// Whether a missing store is made. The default is yes.
    pub fn create(self, create: bool) -> Self {
        Self { create, ..self }
    }

    /// About how much memory changed pages may take, however large a transaction is; at least
    /// 64 KiB. The mapped file is the kernel's to cache and does not count.
    ///
    /// A snapshot keeps the changed pages that it began with, up to half of the writer's budget.
    /// A read-only handle needs about as much to replay the writer's log, whatever its own budget.
    pub fn memory_budget(self, bytes: usize) -> Self {
        let tuning = Tuning { read_ahead: self.tuning.read_ahead, ..Tuning::new(bytes) };
        Self { tuning, ..self }
    }

    /// How long to wait for another writer to close the store. The default is not at all.
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self { lock_timeout, ..self }
    }

    /// Whether the kernel reads around each page that it has to fetch. That warms a store quickly,
    /// but makes point reads of one that does not fit in memory very slow. By default it does,
    /// unless the file is over half of the memory that Linux allows the process when it is mapped.
    /// Scans read ahead either way.
    pub fn read_ahead(mut self, read_ahead: bool) -> Self {
        self.tuning.read_ahead = Some(read_ahead);
        self
    }

    /// Opens the store in the directory `path`. [`Store::recovery`] tells what that found.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Store> {
        Ok(Store(Arc::new(self.open_in(Directory::at(path.as_ref())?)?)))
    }

    pub(crate) fn open_in(&self, directory: Directory) -> Result<Shared> {
        let (place, tuning) = (directory.clone(), self.tuning);
        let (role, recovery) = if self.read_only {
            let (follower, recovery) = Follower::open(place, tuning)?;
            (Role::Follower(Box::new(Mutex::new(follower))), recovery)
        } else {
            let (writer, recovery) = Writer::open(place, self.create, self.lock_timeout, tuning)?;
            (Role::Writer(Box::new(writer)), recovery)
        };
        Ok(Shared {
            role,
            directory,
            tuning,
            recovery,
            process: Process::current(),
            temporary: None,
        })
    }
}
