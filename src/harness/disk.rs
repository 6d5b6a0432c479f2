//! A simulated [`Disk`] that injects faults, and copies its medium at the steps chosen for crashes.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use memmap2::{MmapMut, MmapRaw};
use parking_lot::{Mutex, MutexGuard};

use super::Dice;
use super::medium::{Inode, Medium};
use crate::disk::{Access, Directory, Disk, DiskFile, LockMode, SyncPoint};
use crate::{Options, Result, Store};

/// Which of the model's states a reopened store may show, as indices into its history.
#[derive(Clone, Copy, Debug, Default)]
pub struct Promises {
    /// The oldest, after a power cut.
    pub synced: usize,
    /// The oldest, after a killed process.
    pub acknowledged: usize,
    /// The newest.
    pub attempted: usize,
}

#[derive(Clone, Debug, Default)]
pub enum Faults {
    #[default]
    None,
    /// Each step fails with a chance of one in this many.
    OneIn(usize),
    /// Each sync does.
    Syncs(usize),
    /// These steps fail. With `syncs` off, it is as on a full disk.
    #[cfg_attr(not(test), expect(dead_code, reason = "only tests choose the steps"))]
    At { steps: Range<usize>, reads: bool, syncs: bool },
}

#[derive(Debug)]
pub struct Machine {
    pub medium: Medium,
    pub faults: Faults,
    /// A sync that does nothing, to show that the harness misses it.
    pub omitted: Option<SyncPoint>,
    /// Each step that changes something is a crash point with a chance of one in this many, at first.
    pub crash_one_in: Option<usize>,
    pub crash_points: Vec<(Medium, Promises)>,
    pub promises: Promises,
    pub steps: usize,
    /// The number of steps that could have changed something.
    pub changes: usize,
    pub sync_failed: bool,
    /// Whether syncs take long enough for other threads to write meanwhile.
    pub is_shared: bool,
    dice: Dice,
    maps: Vec<(usize, Weak<MmapRaw>)>,
    locks: Vec<(usize, u64, LockMode, usize)>,
    handles: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Read,
    Write,
    Sync,
}

impl Machine {
    fn step(&mut self, kind: Step) -> io::Result<()> {
        if kind != Step::Read {
            self.changes += 1;
            // Each crash point is a copy of the disk, so they grow rarer in a long life.
            let rarity = (self.crash_points.len() / 32).min(16);
            let chances = self.crash_one_in.map(|chances| 1 + ((chances - 1) << rarity));
            if chances.is_some_and(|chances| self.dice.one_in(chances)) {
                self.note_crash_point();
            }
        }
        self.steps += 1;
        let fails = match &self.faults {
            Faults::None => false,
            Faults::OneIn(chances) => {
                self.dice.one_in(if kind == Step::Sync { chances / 3 } else { *chances })
            }
            Faults::Syncs(chances) => kind == Step::Sync && self.dice.one_in(*chances),
            Faults::At { steps, reads, syncs } => {
                let applies =
                    kind == Step::Write || if kind == Step::Read { *reads } else { *syncs };
                applies && steps.contains(&(self.steps - 1))
            }
        };
        match kind {
            _ if !fails => Ok(()),
            Step::Write => Err(ErrorKind::StorageFull.into()),
            Step::Read | Step::Sync => Err(io::Error::from_raw_os_error(libc::EIO)),
        }
    }

    pub fn note_crash_point(&mut self) {
        let mut promises = self.promises;
        if self.sync_failed {
            promises.acknowledged = promises.synced;
        }
        self.crash_points.push((self.medium.clone(), promises));
    }

    /// Shows the maps of a file these bytes of its cache, and noise where it has ended.
    #[allow(unsafe_code)]
    fn update_maps(&mut self, inode: usize, bytes: Range<usize>) {
        self.maps.retain(|(_, map)| map.strong_count() > 0);
        let cache = &self.medium.inodes[inode].cache;
        for map in self.maps.iter().filter(|map| map.0 == inode).filter_map(|map| map.1.upgrade()) {
            let (start, end) = (bytes.start.min(map.len()), bytes.end.min(map.len()));
            let known = cache.get(start..end.min(cache.len())).unwrap_or_default();
            // SAFETY: the range is within the map, which is writable. If the engine is reading
            // these bytes meanwhile, that is the fault which the harness is there to expose.
            unsafe {
                let place = map.as_mut_ptr().add(start);
                place.copy_from_nonoverlapping(known.as_ptr(), known.len());
                place.add(known.len()).write_bytes(0xDD, end - start - known.len());
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct SimDisk(Arc<Mutex<Machine>>);

impl SimDisk {
    pub fn new(medium: Medium, dice: Dice) -> Self {
        Self(Arc::new(Mutex::new(Machine {
            medium,
            faults: Faults::None,
            omitted: None,
            crash_one_in: None,
            crash_points: Vec::new(),
            promises: Promises::default(),
            steps: 0,
            changes: 0,
            sync_failed: false,
            is_shared: false,
            dice,
            maps: Vec::new(),
            locks: Vec::new(),
            handles: 0,
        })))
    }

    pub fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock()
    }

    pub fn directory(&self) -> Directory {
        Directory(Arc::new(self.clone()))
    }

    pub fn store(&self, options: &Options) -> Result<Store> {
        options.open_in(self.directory()).map(|shared| Store(Arc::new(shared)))
    }

    fn handle(&self, machine: &mut Machine, inode: usize) -> Box<dyn DiskFile> {
        machine.handles += 1;
        Box::new(SimFile { disk: self.clone(), inode, handle: machine.handles })
    }
}

impl Disk for SimDisk {
    fn path(&self) -> &Path {
        Path::new("simulated")
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        let medium = &self.machine().medium;
        let names = medium.exists.then(|| medium.names.keys().map(OsString::from).collect());
        names.ok_or(ErrorKind::NotFound.into())
    }

    fn make(&self) -> io::Result<()> {
        let mut machine = self.machine();
        machine.step(Step::Write).map(|()| machine.medium.exists = true)
    }

    fn sync(&self, point: SyncPoint) -> io::Result<()> {
        let mut machine = self.machine();
        machine.step(Step::Sync)?;
        if machine.omitted != Some(point) {
            machine.medium.sync_names(point == SyncPoint::StoreName);
        }
        Ok(())
    }

    fn open(&self, name: &str, access: Access) -> io::Result<Box<dyn DiskFile>> {
        let mut machine = self.machine();
        let inode = match machine.medium.names.get(name) {
            Some(inode) => *inode,
            None if access == Access::Create => {
                machine.step(Step::Write)?;
                let inode = machine.medium.inodes.len();
                machine.medium.inodes.push(Inode::default());
                machine.medium.link(None, name, inode);
                inode
            }
            None => return Err(ErrorKind::NotFound.into()),
        };
        Ok(self.handle(&mut machine, inode))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let mut machine = self.machine();
        machine.step(Step::Write)?;
        let inode = machine.medium.names[from];
        machine.medium.link(Some(from), to, inode);
        Ok(())
    }

    fn scratch(&self) -> io::Result<Box<dyn DiskFile>> {
        let mut machine = self.machine();
        machine.step(Step::Write)?;
        let inode = machine.medium.inodes.len();
        machine.medium.inodes.push(Inode::default());
        Ok(self.handle(&mut machine, inode))
    }

    fn random(&self) -> u64 {
        self.machine().dice.word()
    }
}

#[derive(Debug)]
struct SimFile {
    disk: SimDisk,
    inode: usize,
    handle: usize,
}

impl DiskFile for SimFile {
    fn len(&self) -> io::Result<u64> {
        Ok(self.disk.machine().medium.inodes[self.inode].cache.len() as u64)
    }

    fn identity(&self) -> io::Result<(u64, u64)> {
        Ok((0, self.inode as u64))
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        let mut machine = self.disk.machine();
        machine.step(Step::Write)?;
        let inode = &mut machine.medium.inodes[self.inode];
        let old_len = inode.cache.len();
        inode.set_len(len as usize);
        machine.update_maps(self.inode, old_len.min(len as usize)..old_len);
        Ok(())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let mut machine = self.disk.machine();
        machine.step(Step::Read)?;
        let stored =
            machine.medium.inodes[self.inode].cache.get(offset as usize..).unwrap_or_default();
        let len = stored.len().min(buffer.len());
        buffer[..len].copy_from_slice(&stored[..len]);
        Ok(len)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<usize> {
        let mut machine = self.disk.machine();
        machine.step(Step::Write)?;
        let is_short =
            !matches!(machine.faults, Faults::None) && bytes.len() > 8 && machine.dice.one_in(4);
        let len =
            if is_short { 8 + machine.dice.below(bytes.len() - 8) / 8 * 8 } else { bytes.len() };
        machine.medium.inodes[self.inode].write(&bytes[..len], offset as usize);
        machine.update_maps(self.inode, offset as usize..offset as usize + len);
        Ok(len)
    }

    fn start_sync(&self, _: Range<u64>) {}

    fn sync(&self, point: SyncPoint) -> io::Result<()> {
        let mut machine = self.disk.machine();
        let result = machine.step(Step::Sync);
        // What other threads write during a sync is no part of it.
        let covered = machine.medium.inodes[self.inode].unsynced_len();
        if machine.is_shared {
            MutexGuard::unlocked(&mut machine, || std::thread::sleep(Duration::from_micros(50)));
        }
        let machine = &mut *machine;
        let inode = &mut machine.medium.inodes[self.inode];
        if machine.omitted == Some(point) {
            return Ok(());
        } else if result.is_ok() {
            inode.sync(covered);
        } else {
            inode.fail_sync(&mut machine.dice);
            machine.sync_failed = true;
            machine.update_maps(self.inode, 0..usize::MAX);
        }
        result
    }

    fn map(&self, len: u64) -> io::Result<Arc<MmapRaw>> {
        let mut machine = self.disk.machine();
        machine.step(Step::Read)?;
        // Little room to grow, so that maps are often outgrown.
        let mut map = MmapMut::map_anon(2 * len as usize)?;
        let cache = &machine.medium.inodes[self.inode].cache;
        let known = cache.len().min(map.len());
        map[..known].copy_from_slice(&cache[..known]);
        let map = Arc::new(MmapRaw::from(map));
        machine.maps.push((self.inode, Arc::downgrade(&map)));
        Ok(map)
    }

    fn set_lock(&self, byte: u64, mode: LockMode) -> io::Result<bool> {
        let locks = &mut self.disk.machine().locks;
        locks.retain(|lock| (lock.1, lock.3) != (byte, self.handle));
        let mut others = locks.iter().filter(|lock| (lock.0, lock.1) == (self.inode, byte));
        if mode != LockMode::Unlocked {
            if others.any(|lock| mode == LockMode::Exclusive || lock.2 == LockMode::Exclusive) {
                return Ok(false);
            }
            locks.push((self.inode, byte, mode, self.handle));
        }
        Ok(true)
    }

    fn is_locked(&self, bytes: Range<u64>) -> io::Result<bool> {
        let locks = &self.disk.machine().locks;
        Ok(locks
            .iter()
            .any(|lock| lock.0 == self.inode && bytes.contains(&lock.1) && lock.3 != self.handle))
    }
}

impl Drop for SimFile {
    fn drop(&mut self) {
        let medium = &mut self.disk.machine().medium;
        if !medium.names.values().any(|inode| *inode == self.inode) {
            medium.inodes[self.inode] = Inode::default();
        }
    }
}
