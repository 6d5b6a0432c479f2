//! The real file system.

use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use memmap2::{MmapOptions, MmapRaw};

use super::{Access, Disk, DiskFile, LockMode, SyncPoint, sys};

/// A new map starts with no page touched, so a store's first one leaves this much room to grow.
const FIRST_MAP: u64 = 1 << 30;

#[derive(Debug)]
pub struct OsDisk(pub PathBuf);

impl Disk for OsDisk {
    fn path(&self) -> &Path {
        &self.0
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn make(&self) -> io::Result<()> {
        fs::create_dir_all(&self.0)
    }

    fn sync(&self, point: SyncPoint) -> io::Result<()> {
        let directory = File::open(&self.0)?;
        sys::sync(&directory)?;
        if point == SyncPoint::StoreName {
            // Any directory above may be as new as the store, unless it cannot even be opened.
            let device = directory.metadata()?.dev();
            for above in self.0.ancestors().skip(1).map_while(|path| File::open(path).ok()) {
                if above.metadata()?.dev() == device {
                    sys::sync(&above)?;
                }
            }
        }
        Ok(())
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn DiskFile>> {
        let file = File::options()
            .read(true)
            .write(access != Access::Read)
            .create(access == Access::Create)
            // Opening a named pipe would otherwise wait for ever. Regular files ignore the flag.
            .custom_flags(libc::O_NONBLOCK)
            .open(self.0.join(name))?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::new(ErrorKind::InvalidData, "not a regular file"));
        }
        Ok(Box::new(file))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.0.join(from), self.0.join(to))
    }

    fn scratch(&self) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(tempfile::tempfile_in(&self.0)?))
    }

    fn random(&self) -> u64 {
        RandomState::new().hash_one((SystemTime::now(), std::process::id()))
    }
}

impl DiskFile for File {
    fn len(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn identity(&self) -> io::Result<(u64, u64)> {
        self.metadata().map(|metadata| (metadata.dev(), metadata.ino()))
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        self.set_len(len)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        FileExt::read_at(self, buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        FileExt::write_at(self, bytes, offset)
    }

    fn start_sync(&self, bytes: Range<u64>) {
        sys::start_sync(self, bytes);
    }

    fn sync(&self, _: SyncPoint) -> io::Result<()> {
        sys::sync(self)
    }

    fn map(&self, len: u64) -> io::Result<Arc<MmapRaw>> {
        let map = |len: u64| {
            let len = usize::try_from(len).map_err(|_| ErrorKind::OutOfMemory)?;
            MmapOptions::new().len(len).map_raw_read_only(self).map(Arc::new)
        };
        // Under a limit on address space, take less room to grow rather than fail.
        map(FIRST_MAP.max(4 * len)).or_else(|_| map(len + len / 2)).or_else(|_| map(len))
    }

    fn set_lock(&self, byte: u64, mode: LockMode) -> io::Result<bool> {
        sys::set_lock(self, byte, mode)
    }

    fn is_locked(&self, bytes: Range<u64>) -> io::Result<bool> {
        sys::is_locked(self, bytes)
    }
}
