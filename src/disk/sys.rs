//! The system calls that the standard library lacks.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering};

use super::LockMode;
use crate::error::{Error, Result};

/// How many forks lie between the program's first process and this one.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// Tells a process from its forked children, without a system call.
#[derive(Clone, Copy, Debug)]
pub struct Process(u32);

impl Process {
    pub fn current() -> Self {
        extern "C" fn count_fork() {
            FORKS.fetch_add(1, Ordering::Relaxed);
        }
        static WATCH: Once = Once::new();
        // SAFETY: the handler only adds to an atomic, which a child may do right after a fork.
        WATCH.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(count_fork)) });
        Self(FORKS.load(Ordering::Relaxed))
    }

    #[inline]
    pub fn ensure_current(self) -> Result<()> {
        if self.0 == FORKS.load(Ordering::Relaxed) { Ok(()) } else { Err(Error::Forked) }
    }
}

/// Makes a file's bytes and length durable, or a directory's names.
pub fn sync(file: &File) -> io::Result<()> {
    let result = file.sync_data();
    // Some network file systems refuse F_FULLFSYNC. These codes say so; none reports lost data.
    let refused = [libc::ENOTSUP, libc::ENOTTY, libc::EINVAL].map(Some);
    if cfg!(target_vendor = "apple")
        && result.as_ref().is_err_and(|error| refused.contains(&error.raw_os_error()))
    {
        // SAFETY: the descriptor is open for as long as `file` is borrowed.
        return checked(unsafe { libc::fsync(file.as_raw_fd()) });
    }
    result
}

#[cfg(target_os = "linux")]
pub fn start_sync(file: &File, bytes: Range<u64>) {
    let (start, len) = (bytes.start as _, (bytes.end - bytes.start) as _);
    // SAFETY: the descriptor is open. Without a wait flag the call consumes no write error, so
    // the sync that follows still reports it.
    unsafe { libc::sync_file_range(file.as_raw_fd(), start, len, libc::SYNC_FILE_RANGE_WRITE) };
}

#[cfg(not(target_os = "linux"))]
pub fn start_sync(_: &File, _: Range<u64>) {}

fn checked(status: libc::c_int) -> io::Result<()> {
    if status == -1 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Runs a command on open-file-description locks. Unlike POSIX locks, these conflict within one
/// process and survive the closing of other descriptors; unlike `flock`, they have ranges.
fn lock_command(
    file: &File,
    command: libc::c_int,
    bytes: Range<u64>,
    mode: LockMode,
) -> io::Result<libc::flock> {
    // SAFETY: `flock` holds only integers, and the call wants the unused ones zero.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = match mode {
        LockMode::Unlocked => libc::F_UNLCK,
        LockMode::Shared => libc::F_RDLCK,
        LockMode::Exclusive => libc::F_WRLCK,
    } as _;
    lock.l_whence = libc::SEEK_SET as _;
    (lock.l_start, lock.l_len) = (bytes.start as _, (bytes.end - bytes.start) as _);
    // SAFETY: the descriptor is open, and both commands take a pointer to one `flock`.
    checked(unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) }).map(|()| lock)
}

pub fn set_lock(file: &File, byte: u64, mode: LockMode) -> io::Result<bool> {
    match lock_command(file, libc::F_OFD_SETLK, byte..byte + 1, mode) {
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
            Ok(false)
        }
        result => result.map(|_| true),
    }
}

pub fn is_locked(file: &File, bytes: Range<u64>) -> io::Result<bool> {
    let obstacle = lock_command(file, libc::F_OFD_GETLK, bytes, LockMode::Exclusive)?;
    Ok(i64::from(obstacle.l_type) != i64::from(libc::F_UNLCK))
}
