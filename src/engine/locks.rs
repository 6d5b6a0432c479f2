//! The locks by which processes share a store. The kernel drops those of a process that dies.
//!
//! All are on single bytes. The writer has byte 0 of `lock` and of `data`. A reader pins the
//! checkpoint of generation `g` with a shared lock on byte `g + 1` of `data`.

use std::time::{Duration, Instant};

use crate::disk::{Access, Directory, File, Lock, LockMode};
use crate::error::{Error, Result};
use crate::page::Generation;

pub const LOCK_FILE: &str = "lock";
/// The pin of snapshots that outlive a writer in its own process, which may see any page.
pub const ORPHANS: Generation = Generation(0);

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
pub fn pin(data: &File, checkpoint: Generation) -> Result<Lock> {
    let pin = data.try_lock(checkpoint.0 + 1, LockMode::Shared)?;
    pin.ok_or_else(|| Error::Locked { path: data.path().into(), waited: Duration::ZERO })
}

/// Whether a reader has pinned this checkpoint. If there is no telling, one may have.
pub fn is_pinned(data: &File, checkpoint: Generation) -> bool {
    data.is_locked(checkpoint.0 + 1..checkpoint.0 + 2).unwrap_or(true)
}

/// Every pin, in rising order, found by halving the range of bytes.
pub fn pins(data: &File) -> Result<Vec<Generation>> {
    let (mut found, mut ranges) = (Vec::new(), Vec::from_iter(std::iter::once(1..1 << 62)));
    while let Some(bytes) = ranges.pop() {
        let middle = u64::midpoint(bytes.start, bytes.end);
        match data.is_locked(bytes.clone())? {
            false => {}
            true if middle > bytes.start => ranges.extend([middle..bytes.end, bytes.start..middle]),
            // Only another program's lock on a long range gives this many.
            true if found.len() > 100_000 => {
                return Err(Error::Locked { path: data.path().into(), waited: Duration::ZERO });
            }
            true => found.push(Generation(bytes.start - 1)),
        }
    }
    Ok(found)
}
