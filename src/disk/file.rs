//! Whole reads and writes over a [`Disk`], with errors that name the file.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use memmap2::MmapRaw;
use parking_lot::Mutex;

use super::lock::Claims;
use super::outbox::Outbox;
use super::{DiskFile, Identity, Process, SyncPoint};
use crate::error::{Error, Result};

pub fn failed<'a>(action: &'static str, path: &'a Path) -> impl FnOnce(io::Error) -> Error + 'a {
    move |source| Error::Io { action, path: path.into(), source }
}

#[derive(Clone, Debug)]
pub struct File(pub(super) Arc<OpenFile>);

#[derive(Debug)]
pub(super) struct OpenFile {
    raw: Box<dyn DiskFile>,
    path: PathBuf,
    pub owner: Process,
    pub claims: Claims,
    pub outbox: Outbox,
    /// The kernel reports a failure to one caller only, so syncs take turns and share the news.
    syncing: Mutex<()>,
    sync_failed: AtomicBool,
}

impl File {
    pub(super) fn new(raw: Box<dyn DiskFile>, path: PathBuf) -> Self {
        let (owner, sync_failed) = (Process::current(), AtomicBool::new(false));
        let (claims, outbox, syncing) = (Claims::default(), Outbox::default(), Mutex::new(()));
        Self(Arc::new(OpenFile { raw, path, owner, claims, outbox, syncing, sync_failed }))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub(super) fn raw(&self) -> &dyn DiskFile {
        &*self.0.raw
    }

    /// Fails in a forked child, and for good after a failed sync: the kernel has dropped the
    /// data, and a second try would report success.
    pub fn ensure_writable(&self) -> Result<()> {
        self.0.owner.ensure_current()?;
        if self.0.sync_failed.load(Ordering::Acquire) { Err(Error::Poisoned) } else { Ok(()) }
    }

    pub fn len(&self) -> Result<u64> {
        self.raw().len().map_err(failed("measure", self.path()))
    }

    /// What no other file has, for as long as this one is open or mapped.
    pub fn identity(&self) -> Result<Identity> {
        self.raw().identity().map_err(failed("examine", self.path()))
    }

    /// Whether the file has lost its last name.
    pub fn is_removed(&self) -> Result<bool> {
        self.raw().is_removed().map_err(failed("examine", self.path()))
    }

    /// False, with nothing changed, if the system will not shorten a file that is mapped.
    pub fn truncate(&self, len: u64) -> Result<bool> {
        self.ensure_writable()?;
        self.overtake_no_parcel();
        self.raw().truncate(len).map_err(failed("shorten", self.path()))
    }

    /// Grows the file to `len` with zeros whose space is reserved. A failure leaves its length.
    pub fn allocate(&self, len: u64) -> Result<()> {
        self.ensure_writable()?;
        let old_len = self.len()?;
        if old_len >= len {
            return Ok(());
        }
        let result = match self.raw().allocate(old_len..len) {
            Err(error) if error.kind() == ErrorKind::Unsupported => self.write_zeros(old_len..len),
            result => result.map_err(failed("extend", self.path())),
        };
        if result.is_err() && self.len().is_ok_and(|now| now > old_len) {
            let _ = self.truncate(old_len);
        }
        result
    }

    fn write_zeros(&self, bytes: Range<u64>) -> Result<()> {
        const STEP: usize = 64 << 10;
        let zeros = vec![0; STEP];
        bytes.clone().step_by(STEP).try_for_each(|offset| {
            self.write_at(&zeros[..(bytes.end - offset).min(STEP as u64) as usize], offset)
        })
    }

    /// Fills as much of `buffer` as the file has, and says how much that was.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let mut done = 0;
        while done < buffer.len() {
            match self.raw().read_at(&mut buffer[done..], offset + done as u64) {
                Ok(0) => break,
                Ok(read) => done += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(failed("read", self.path())(error)),
            }
        }
        Ok(done)
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.ensure_writable()?;
        self.overtake_no_parcel();
        self.write_now(bytes, offset)
    }

    pub(super) fn write_now(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.ensure_writable()?;
        let mut done = 0;
        while done < bytes.len() {
            match self.raw().write_at(&bytes[done..], offset + done as u64) {
                Ok(0) => return Err(failed("write", self.path())(ErrorKind::WriteZero.into())),
                Ok(written) => done += written,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(failed("write", self.path())(error)),
            }
        }
        Ok(())
    }

    pub fn sync(&self, point: SyncPoint) -> Result<()> {
        self.0.owner.ensure_current()?;
        self.overtake_no_parcel();
        let _turn = self.0.syncing.lock();
        self.ensure_writable()?;
        let result = self.raw().sync(point);
        self.0.sync_failed.store(result.is_err(), Ordering::Release);
        result.map_err(failed("sync", self.path()))
    }

    /// Whether a map ends where the file did, and keeps the file from being shortened.
    pub fn has_rigid_maps(&self) -> bool {
        self.raw().has_rigid_maps()
    }

    pub fn map(&self, len: u64) -> Result<Arc<MmapRaw>> {
        let explain = |error: io::Error| match error.kind() {
            kind @ ErrorKind::OutOfMemory if usize::BITS < 64 => {
                let reason =
                    "do not fit in the address space of a 32-bit program; use a 64-bit one";
                io::Error::new(kind, format!("{} MiB {reason}", len >> 20))
            }
            _ => error,
        };
        self.raw().map(len).map_err(explain).map_err(failed("map", self.path()))
    }
}
