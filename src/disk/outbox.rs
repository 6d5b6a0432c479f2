//! Writes that may be made later, by the background thread if it gets there first.
//!
//! Whoever must wait for them makes them itself, so nothing depends on that thread. They are made in
//! order, and before any other write, sync or shortening of their file.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError, Weak};
use std::time::Duration;

use super::File;
use super::background::{Alarm, Chore};
use super::file::{OpenFile, failed};
use crate::bytes::release;
use crate::error::{Error, Result};

/// With more parcels than this unwritten, their sender waits.
const MOST_UNWRITTEN: usize = 4;
/// The disk is told to start on stretches of up to this many bytes, and on none below the second.
const LONGEST_START: u64 = 2 << 20;
const SHORTEST_START: u64 = 32 << 10;

/// Bytes for several places in a file.
#[derive(Debug, Default)]
pub struct Parcel {
    pub bytes: Vec<u8>,
    /// The place of each piece of `bytes`.
    pub pieces: Vec<Range<u64>>,
}

impl Parcel {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.pieces.clear();
    }
}

impl Drop for Parcel {
    fn drop(&mut self) {
        release(&mut self.bytes);
    }
}

/// Covers bytes that have been written, but that the disk has not been told to start on. All of
/// them get synced in the end, so it may as well work meanwhile.
#[derive(Debug, Default)]
pub struct Unstarted(Range<u64>);

impl Unstarted {
    pub fn add(&mut self, file: &File, written: Range<u64>) {
        if written.start < self.0.end || written.end > self.0.start + LONGEST_START {
            self.start(file);
            self.0.start = written.start;
        }
        self.0.end = written.end;
    }

    pub fn start(&mut self, file: &File) {
        if self.0.start + SHORTEST_START <= self.0.end {
            file.raw().start_sync(self.0.clone());
        }
        self.0.start = self.0.end;
    }
}

#[derive(Debug, Default)]
struct Queue {
    waiting: VecDeque<Parcel>,
    is_writing: bool,
    /// The first failure that the sender has not been told of.
    failure: Option<Error>,
    spare: Vec<Parcel>,
}

impl Queue {
    fn unwritten(&self) -> usize {
        self.waiting.len() + usize::from(self.is_writing)
    }
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    queue: Mutex<Queue>,
    was_written: Condvar,
    /// Set by the first parcel.
    alarm: OnceLock<Alarm>,
}

impl File {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.0.outbox.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_parcel(&self, parcel: &Parcel) -> Result<()> {
        let (mut rest, mut unstarted) = (&parcel.bytes[..], Unstarted::default());
        for piece in &parcel.pieces {
            let bytes;
            (bytes, rest) = rest.split_at((piece.end - piece.start) as usize);
            self.write_now(bytes, piece.start)?;
            unstarted.add(self, piece.clone());
        }
        unstarted.start(self);
        Ok(())
    }

    /// Writes the first parcel, unless another thread is writing one.
    fn write_first<'f>(&'f self, mut queue: MutexGuard<'f, Queue>) -> MutexGuard<'f, Queue> {
        let Some(mut parcel) = (!queue.is_writing).then(|| queue.waiting.pop_front()).flatten()
        else {
            return queue;
        };
        queue.is_writing = true;
        drop(queue);
        // After a panic, the parcel must still not be taken for written, or be waited for.
        let outcome = catch_unwind(AssertUnwindSafe(|| self.write_parcel(&parcel)))
            .unwrap_or_else(|_| Err(failed("write", self.path())(ErrorKind::Other.into())));
        parcel.clear();
        let mut queue = self.queue();
        queue.is_writing = false;
        queue.spare.push(parcel);
        queue.failure = queue.failure.take().or(outcome.err());
        self.0.outbox.was_written.notify_all();
        queue
    }

    fn write_all_but(&self, most: usize) -> MutexGuard<'_, Queue> {
        let mut queue = self.queue();
        while queue.unwritten() > most {
            queue = match queue.is_writing {
                true => {
                    self.0.outbox.was_written.wait(queue).unwrap_or_else(PoisonError::into_inner)
                }
                false => self.write_first(queue),
            };
        }
        queue
    }

    /// Has `parcel` written in time, and leaves an empty one in its place.
    pub fn write_later(&self, parcel: &mut Parcel, has_thread: bool) -> Result<()> {
        self.ensure_writable()?;
        let chore = || Arc::downgrade(&self.0) as Weak<dyn Chore>;
        let alarm = self.0.outbox.alarm.get_or_init(|| Alarm::new(chore(), has_thread));
        let mut queue = self.write_all_but(MOST_UNWRITTEN - 1);
        let empty = queue.spare.pop().unwrap_or_default();
        queue.waiting.push_back(std::mem::replace(parcel, empty));
        drop(queue);
        alarm.set(Duration::ZERO);
        Ok(())
    }

    /// Waits until at most this many parcels are unwritten, and says how many are. After an error,
    /// which is given once, any parcel since the last call may be missing from the file.
    pub fn await_writes(&self, most: usize) -> Result<usize> {
        self.0.owner.ensure_current()?;
        let mut queue = self.write_all_but(most);
        queue.failure.take().map_or(Ok(queue.unwritten()), Err)
    }

    /// Keeps what comes next behind the parcels. A failure of theirs waits for their sender.
    #[inline]
    pub(super) fn overtake_no_parcel(&self) {
        if self.0.outbox.alarm.get().is_some() {
            drop(self.write_all_but(0));
        }
    }

    /// Drops the parcels that wait, and any failure. Returns once none is being written.
    pub fn cancel_writes(&self) {
        if self.0.owner.ensure_current().is_ok() {
            self.queue().waiting.clear();
            self.write_all_but(0).failure = None;
        }
    }

    /// The same, and ends the background thread's interest in the file.
    pub fn stop_writing_later(&self) {
        self.cancel_writes();
        self.0.outbox.alarm.get().map(Alarm::cancel);
    }

    pub fn release_spare_parcels(&self) {
        self.queue().spare.clear();
    }
}

impl Chore for OpenFile {
    fn tend(self: Arc<Self>) -> Option<Duration> {
        let file = File(self);
        let queue = file.write_first(file.queue());
        (!queue.is_writing && !queue.waiting.is_empty()).then_some(Duration::ZERO)
    }
}
