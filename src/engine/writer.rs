//! A store that is open for writing: opening it, keeping it tidy, and closing it.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::checkpoint::SHORT_LOG;
use super::core::Engine;
use super::note::Herald;
use super::seat::Seat;
use super::shared::Sharing;
use super::{Commits, Files, Recovery, Superblocks, Wait, WriteLock, create, locks, recovery};
use crate::disk::{Access, Alarm, Chore, Directory, File, Interval, Lock, LockMode, Process};
use crate::error::{Error, Result};
use crate::pager::Tuning;
use crate::wal::LogOffset;

/// How long after its last commit a store counts as idle.
const IDLE: Duration = Duration::from_secs(1);
/// The same, when there is more in the log than a reader should have to replay.
const IDLE_WITH_BACKLOG: Duration = Duration::from_millis(50);

/// How to open a store for writing.
#[derive(Clone, Copy, Debug)]
pub struct Opening {
    pub may_create: bool,
    /// How long to wait for other writers to close it.
    pub patience: Duration,
    pub is_shared: bool,
    pub checkpoint_on_drop: bool,
}

#[derive(Debug)]
pub(super) enum Mode {
    Exclusive { commits: Arc<Commits>, _locks: [Lock; 2] },
    Shared(Sharing),
}

#[derive(Debug)]
pub struct Writer {
    pub files: Files,
    /// A shared writer has no engine before its first turn, or after a failed one.
    pub(super) seat: Seat<Option<Box<Engine>>>,
    pub(super) mode: Mode,
    pub(super) tuning: Tuning,
    pub(super) process: Process,
    alarm: Alarm,
    idle_at: Mutex<Instant>,
    /// What went wrong in the background, for the next caller.
    failure: Mutex<Option<Error>>,
    is_named: Interval,
    checkpoint_on_drop: bool,
    /// Last, so that the writer's maps and locks are gone by then.
    _trim: Option<TrimOnDrop>,
}

/// Gives back the end of a data file that could not be shortened while it was mapped.
#[derive(Debug)]
struct TrimOnDrop {
    files: Files,
    lock_file: File,
}

impl TrimOnDrop {
    fn trim(&self) -> Result<()> {
        let Files { data, log, .. } = &self.files;
        self.files.ensure_writable()?;
        // A shared writer that joined now would take this for an exclusive one.
        let lock = |file: &File, byte| file.try_lock(byte, LockMode::Exclusive);
        let Some(_no_joining) = lock(&self.lock_file, locks::QUEUE)? else { return Ok(()) };
        let Some(_turn) = lock(data, locks::WRITER)? else { return Ok(()) };
        // Until both superblocks agree, an older checkpoint has a say. And commits in the log need
        // the room that was set aside for them.
        if let [Ok(first), Ok(second)] = Superblocks::read(data)?.copies
            && first == second
            && log.len()? <= LogOffset::FIRST.0
            && data.len()? > first.end.offset()
        {
            data.truncate(first.end.offset())?;
        }
        Ok(())
    }
}

impl Drop for TrimOnDrop {
    fn drop(&mut self) {
        // If this fails, or another handle has a map, the next writer to close tries again.
        let _ = self.trim();
    }
}

impl Writer {
    /// The report of a shared writer tells only whether it made the store.
    pub fn open(
        directory: Directory,
        how: Opening,
        tuning: Tuning,
    ) -> Result<(Arc<Self>, Recovery)> {
        // Whatever is refused must be refused before a lock file is left in it.
        if how.may_create && !create::exists(&directory)? {
            directory.make()?;
        } else {
            let data = recovery::open_data(&directory, Access::Read)?;
            recovery::choose(&directory, &Superblocks::read(&data)?)?;
        }
        let (lock_file, mut created) = (directory.open(locks::LOCK_FILE, Access::Create)?, false);
        let mut open_data = || {
            created = how.may_create && !create::exists(&directory)?;
            if created {
                create::create(&directory)?;
            }
            recovery::open_data(&directory, Access::Write)
        };
        let (files, mode, engine, report) = if how.is_shared {
            let (sharing, data) =
                Sharing::join(&directory, lock_file.clone(), how.patience, open_data)?;
            let files = Files::beside(data, directory, Access::Write)?;
            (files, Mode::Shared(sharing), None, Recovery::default())
        } else {
            let directory_lock = locks::lock_for_writing(&directory, &lock_file, how.patience)?;
            let data = open_data()?;
            // People delete lock files that they take to be stale; this one they cannot.
            let _locks =
                [locks::lock_for_writing(&directory, &data, how.patience)?, directory_lock];
            let files = Files::beside(data, directory, Access::Write)?;
            let (mut engine, report) = Engine::recover(&files, tuning, false, true, None)?;
            if created {
                engine.checkpointer.vouch();
            }
            engine.herald = Some(Herald::new(lock_file.clone()));
            let mode = Mode::Exclusive { commits: engine.commits.clone(), _locks };
            (files, mode, Some(engine), report)
        };
        let is_owing = engine.as_ref().is_some_and(|engine| !engine.is_checkpointed());
        let writer = Arc::new_cyclic(|writer: &Weak<Self>| Self {
            _trim: files
                .data
                .has_rigid_maps()
                .then(|| TrimOnDrop { files: files.clone(), lock_file }),
            files,
            seat: Seat::new(engine),
            mode,
            tuning,
            process: Process::current(),
            alarm: Alarm::new(writer.clone(), tuning.has_thread),
            idle_at: Mutex::new(Instant::now() + IDLE),
            failure: Mutex::new(None),
            is_named: Interval::new(),
            checkpoint_on_drop: how.checkpoint_on_drop,
        });
        if is_owing {
            writer.alarm.set(IDLE_WITH_BACKLOG);
        }
        Ok((writer, Recovery { created, ..report }))
    }

    /// The states of an exclusive writer. A shared one does not see all commits as they are made.
    pub fn commits(&self) -> Option<&Arc<Commits>> {
        if let Mode::Exclusive { commits, .. } = &self.mode { Some(commits) } else { None }
    }

    pub(super) fn ensure_named(&self) -> Result<()> {
        let Files { directory, data, log } = &self.files;
        let is_named = || ![data, log].iter().any(|file| file.is_removed().unwrap_or(false));
        if self.is_named.passes(is_named) {
            Ok(())
        } else {
            Err(Error::Removed(directory.path().into()))
        }
    }

    /// Fails once for each failure in the background, and for good if the store has been deleted.
    pub(super) fn ensure_usable(&self) -> Result<()> {
        self.failure.lock().take().map_or_else(|| self.ensure_named(), Err)
    }

    /// Arranges for what a holder of the write lock leaves owing to be paid once the store is idle.
    pub(super) fn note_use(&self, engine: &mut Engine, has_committed: bool) {
        if has_committed {
            let delay = if engine.has_much_to_replay() { IDLE_WITH_BACKLOG } else { IDLE };
            *self.idle_at.lock() = Instant::now() + delay;
        }
        if engine.pager().holds_memory() || !engine.is_checkpointed() {
            self.alarm.set(IDLE_WITH_BACKLOG);
        }
    }

    /// Takes an idle store one step towards owing nothing, and says when the next should come.
    pub fn tidy_step(&self) -> Option<Duration> {
        let step = |mut lock: WriteLock<'_>| {
            let engine = lock.engine();
            if !engine.checkpoint_step(self.tuning.bulk_slice_pages() / 8 + 1)? {
                return Ok(Some(Duration::ZERO));
            }
            engine.rest(SHORT_LOG)?;
            // What is left is a snapshot's, until that is dropped.
            Ok(engine.pager().holds_memory().then_some(IDLE))
        };
        self.files.ensure_writable().ok()?;
        match WriteLock::take(self.into(), Wait::Background).transpose() {
            Some(lock) => lock.and_then(step).unwrap_or_else(|error| {
                *self.failure.lock() = Some(error);
                None
            }),
            None => Some(IDLE_WITH_BACKLOG),
        }
    }

    /// Makes a checkpoint that holds every commit so far, and leaves the log this much room.
    fn checkpoint_leaving(&self, log_room: u64) -> Result<()> {
        let (mut wanted, mut seen) = (None, None);
        loop {
            let mut lock = self.lock_to_write(Wait::Last)?;
            let engine = lock.engine();
            let (commit, current) = (engine.log.end.sequence, *engine.checkpointer.current());
            // Short steps while others are committing, who also pay for what they add.
            let is_alone = seen.replace(commit).is_none_or(|seen| seen == commit);
            let pages = self.tuning.bulk_slice_pages() / if is_alone { 1 } else { 32 } + 1;
            let (wanted, number) = *wanted.get_or_insert((commit, current.number));
            engine.install()?;
            if current.number > number && current.sequence >= wanted
                || engine.checkpoint_step(pages)?
            {
                return engine.rest(log_room);
            }
        }
    }

    pub fn checkpoint(&self) -> Result<()> {
        self.checkpoint_leaving(SHORT_LOG)
    }

    /// Leaves the files with nothing to recover and no slack at their ends.
    pub fn tidy(&self) -> Result<()> {
        self.checkpoint_leaving(0)
    }

    /// Ends the background thread's interest in the store, so that it is not the one to close it.
    pub fn stop_tending(&self) {
        self.alarm.cancel();
    }
}

impl Chore for Writer {
    fn tend(self: Arc<Self>) -> Option<Duration> {
        let left = self.idle_at.lock().checked_duration_since(Instant::now());
        left.map(|left| left.min(IDLE_WITH_BACKLOG)).or_else(|| self.tidy_step())
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if self.process.ensure_current().is_err() {
            return;
        }
        // The lock is taken only by a transaction that was leaked, or by another process.
        if self.checkpoint_on_drop
            && !std::thread::panicking()
            && let Ok(Some(mut lock)) =
                WriteLock::take((&*self).into(), Wait::AtMost(Duration::ZERO))
        {
            // The log holds every commit, so the next open makes up for a failure.
            let engine = lock.engine();
            let _ = engine.checkpoint_at_once().and_then(|()| engine.rest(0));
        }
        // Nothing may be written once the locks are gone.
        self.files.data.stop_writing_later();
        if let Some(commits) = self.commits()
            && let Ok(pin) = locks::pin(&self.files.data, locks::ORPHANS)
        {
            commits.current().pages.pin_orphans(pin);
        }
    }
}
