//! The locks by which processes share a store. The kernel drops those of a process that dies.
//!
//! All are on single bytes. The writer has byte 0 of `lock` and of `data`. A reader pins
//! checkpoint `n` with a shared lock on byte `n + 1` of `data`; byte 1 is for the snapshots that
//! outlive a writer in its own process, and counts as a checkpoint older than any.

use std::time::{Duration, Instant};

use crate::disk::{Access, Directory, File, Lock, LockMode};
use crate::error::{Error, Result};

pub const LOCK_FILE: &str = "lock";
pub const OLDER_THAN_ANY: u64 = 0;

/// Takes the writer's lock on a file, waiting for another writer up to `patience`.
pub fn lock_for_writing(directory: &Directory, file: &File, patience: Duration) -> Result<Lock> {
    let started = Instant::now();
    loop {
        if let Some(lock) = file.try_lock(0, LockMode::Exclusive)? {
            return Ok(lock);
        }
        let Some(left) = patience.checked_sub(started.elapsed()) else {
            return Err(Error::Locked { path: directory.path().into(), waited: patience });
        };
        std::thread::sleep(left.min(Duration::from_millis(5)));
    }
}

/// Keeps other writers out even before `data` exists.
pub fn lock_directory(directory: &Directory, patience: Duration) -> Result<Lock> {
    lock_for_writing(directory, &directory.open(LOCK_FILE, Access::Create)?, patience)
}

/// Keeps writers out for as long as the lock lives.
pub fn exclude_writers(directory: &Directory, data: &File) -> Result<Lock> {
    let refusal = || Error::Locked { path: directory.path().into(), waited: Duration::ZERO };
    data.try_lock(0, LockMode::Shared)?.ok_or_else(refusal)
}

pub fn has_writer(data: &File) -> Result<bool> {
    data.is_locked(0..1)
}

/// Keeps a checkpoint's pages from reuse, provided that it is still the newest once this returns.
pub fn pin(data: &File, checkpoint: u64) -> Result<Lock> {
    let pin = data.try_lock(checkpoint + 1, LockMode::Shared)?;
    pin.ok_or_else(|| Error::Locked { path: data.path().into(), waited: Duration::ZERO })
}

/// Whether a reader has pinned one of these checkpoints. If there is no telling, it may have.
pub fn is_pinned(data: &File, checkpoints: &std::ops::Range<u64>) -> bool {
    data.is_locked(checkpoints.start + 1..checkpoints.end + 1).unwrap_or(true)
}
