//! Changes that wait until something reads their table, and are then made in key order.
//!
//! Made as they come, scattered changes to a table that is larger than the budget would rewrite the
//! same leaves after every spill. A long streak of puts therefore goes through a sorter. A delete
//! must say whether its key was there, so it looks the key up and marks its rank.

use std::collections::BTreeMap;
use std::ops::Range;

use super::sort::Sorter;
use super::{Draft, Slot};
use crate::error::Result;
use crate::key::{Entry, Side};
use crate::page::Child;
use crate::trie::{Batch, Bookmark, Fill};
use crate::wal::Op;

const BLOCK: u64 = 4096;

#[derive(Debug)]
pub(super) enum Queue {
    /// Nothing waits. This many puts, or removals, have come since anything else.
    Streak {
        puts: u32,
        removals: u32,
    },
    Puts(Box<Puts>),
    Removals(Box<Removals>),
}

impl Default for Queue {
    fn default() -> Self {
        Self::Streak { puts: 0, removals: 0 }
    }
}

impl Queue {
    /// Takes note that the table's pages may have moved.
    pub fn forget_pages(&mut self) {
        if let Self::Removals(removals) = self {
            removals.near = None;
        }
    }
}

#[derive(Debug)]
pub(super) struct Puts {
    /// Takes the entries for as long as each is above all others.
    rising: Batch,
    sorter: Sorter,
}

#[derive(Debug)]
pub(super) struct Removals {
    /// The ranks that have not been popped.
    kept: Range<u64>,
    /// A bit for each of those that has been deleted.
    marks: BTreeMap<u64, Box<[u64; BLOCK as usize / 64]>>,
    marked: u64,
    room: usize,
    /// Where the last pop read.
    near: Option<Bookmark>,
}

impl Removals {
    /// Sets or clears the mark of a rank, and says whether it had one.
    fn mark(&mut self, rank: u64, is_marked: bool) -> bool {
        if !is_marked && !self.marks.contains_key(&(rank / BLOCK)) {
            return false;
        }
        let block = self.marks.entry(rank / BLOCK).or_insert_with(|| Box::new([0; _]));
        let (word, bit) = (&mut block[(rank % BLOCK / 64) as usize], 1 << (rank % 64));
        let was_marked = *word & bit != 0;
        *word = if is_marked { *word | bit } else { *word & !bit };
        self.marked = self.marked + u64::from(is_marked) - u64::from(was_marked);
        was_marked
    }
}

impl Draft {
    /// Half of the memory that the transaction's other queues leave, unless that is too little.
    pub(super) fn take_room(&mut self, is_needed: bool) -> Option<usize> {
        let all = self.editor.pages.tuning().queue_room();
        let room = all.saturating_sub(self.queued) / 2;
        let room = (room >= all / 16 || is_needed).then(|| room.max(all / 16))?;
        self.queued += room;
        Some(room)
    }

    /// Counts one more put or removal, and gives the memory for a queue if it is time for one.
    #[inline]
    fn extend_streak(&mut self, slot: Slot, is_put: bool) -> Result<Option<usize>> {
        if !matches!(self.open[slot.0].queue, Queue::Streak { .. }) {
            self.flush_queue(slot)?;
        }
        let Queue::Streak { puts, removals } = &mut self.open[slot.0].queue else {
            return Ok(None);
        };
        let (own, other) = if is_put { (puts, removals) } else { (removals, puts) };
        (*own, *other) = (own.saturating_add(1), 0);
        Ok(if *own > self.longest_streak { self.take_room(false) } else { None })
    }

    #[inline]
    pub(super) fn queues_puts(&mut self, slot: Slot) -> Result<bool> {
        if matches!(self.open[slot.0].queue, Queue::Puts(_)) {
            return Ok(true);
        }
        let Some(room) = self.extend_streak(slot, true)? else { return Ok(false) };
        let rising = self.edit(slot, |draft, root| Ok((root, draft.editor.batch(root)?)))?;
        let sorter = Sorter::new(self.directory.clone(), room);
        self.open[slot.0].queue = Queue::Puts(Box::new(Puts { rising, sorter }));
        Ok(true)
    }

    #[inline]
    pub(super) fn queues_removals(&mut self, slot: Slot) -> Result<bool> {
        if matches!(self.open[slot.0].queue, Queue::Removals(_)) {
            return Ok(true);
        }
        let Some(room) = self.extend_streak(slot, false)? else { return Ok(false) };
        let kept = 0..self.meta(slot).root.map_or(0, Child::count);
        let removals = Removals { kept, marks: BTreeMap::new(), marked: 0, room, near: None };
        let table = &mut self.open[slot.0];
        (table.queue, table.is_lending) = (Queue::Removals(Box::new(removals)), false);
        Ok(true)
    }

    pub(super) fn queue_put(&mut self, slot: Slot, key: &[u8], value: &[u8]) -> Result<()> {
        let is_staged = self.edit(slot, |draft, root| {
            draft.log_in(slot, &Op::Put { key, value });
            let Queue::Puts(mut puts) = std::mem::take(&mut draft.open[slot.0].queue) else {
                unreachable!("the table queues puts");
            };
            let (root, is_staged) = match puts.sorter.is_empty() {
                true => draft.stage(root, &mut puts.rising, (key, value), Fill::Full)?,
                false => (root, false),
            };
            if !is_staged {
                puts.sorter.push(key, value)?;
            }
            draft.open[slot.0].queue = Queue::Puts(puts);
            Ok((root, is_staged))
        })?;
        if is_staged { self.stream(slot, key.len() + value.len()) } else { Ok(()) }
    }

    pub(super) fn queue_delete(&mut self, slot: Slot, key: &[u8]) -> Result<bool> {
        self.ensure_whole()?;
        let table = &mut self.open[slot.0];
        let Queue::Removals(removals) = &mut table.queue else {
            unreachable!("it queues removals")
        };
        let ranks = self.editor.trie(table.meta.root).seek(key)?.ranks;
        let was_there = !ranks.is_empty()
            && removals.kept.contains(&ranks.start)
            && !removals.mark(ranks.start, true);
        if removals.marks.len() * (BLOCK as usize / 4) > removals.room {
            self.flush_queue(slot)?;
        }
        Ok(was_there)
    }

    pub(super) fn queue_pop<T>(
        &mut self,
        slot: Slot,
        end: Side,
        take: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<Option<T>> {
        self.ensure_whole()?;
        let table = &mut self.open[slot.0];
        let Queue::Removals(removals) = &mut table.queue else {
            unreachable!("it queues removals")
        };
        loop {
            let mut kept = removals.kept.clone();
            let (rank, heading) = match end {
                Side::Left => (kept.next(), Side::Right),
                Side::Right => (kept.next_back(), Side::Left),
            };
            let Some(rank) = rank else { return Ok(None) };
            if !removals.mark(rank, false) {
                let trie = self.editor.trie(table.meta.root);
                let entry = trie.read_bookmarked(&mut removals.near, rank, heading)?;
                removals.kept = kept;
                return Ok(entry.map(take));
            }
            removals.kept = kept;
        }
    }

    /// The number of entries. If queued puts fail to be made, the next call gets that error.
    pub fn len(&mut self, slot: Slot) -> u64 {
        match &self.open[slot.0].queue {
            Queue::Removals(removals) => {
                return removals.kept.end - removals.kept.start - removals.marked;
            }
            Queue::Puts(_) => self.failure = self.flush_queue(slot).err(),
            Queue::Streak { .. } => {}
        }
        self.meta(slot).root.map_or(0, Child::count)
    }

    /// Makes the table's queued changes, and ends its streak.
    #[inline]
    pub(super) fn flush_queue(&mut self, slot: Slot) -> Result<()> {
        let outcome = match std::mem::take(&mut self.open[slot.0].queue) {
            Queue::Streak { .. } => return Ok(()),
            Queue::Puts(puts) => self.make_puts(slot, *puts),
            Queue::Removals(removals) => self.make_removals(slot, *removals),
        };
        self.is_broken |= outcome.is_err();
        outcome
    }

    fn make_puts(&mut self, slot: Slot, Puts { mut rising, sorter }: Puts) -> Result<()> {
        self.edit(slot, |draft, root| {
            Ok((draft.editor.append(root, &mut rising, Fill::Full)?, ()))
        })?;
        // No fuller than a replay would leave them, as the file has room for no more leaves than these.
        let room = sorter.room();
        self.merge(slot, Fill::Roomy, false, |put| sorter.drain(put), |_, _, _| Ok(()))?;
        self.queued -= room;
        Ok(())
    }

    fn make_removals(&mut self, slot: Slot, removals: Removals) -> Result<()> {
        let (Removals { kept, marks, room, .. }, mut ranks) = (removals, Vec::new());
        self.delete_ranks(slot, kept.end..self.meta(slot).root.map_or(0, Child::count))?;
        let mut gone = self.delete_ranks(slot, 0..kept.start)?;
        for (block, words) in marks {
            ranks.clear();
            for (first, mut word) in (block * BLOCK..).step_by(64).zip(*words) {
                while word != 0 {
                    ranks.push(first + u64::from(word.trailing_zeros()));
                    word &= word - 1;
                }
            }
            self.delete_each(slot, &ranks, gone)?;
            gone += ranks.len() as u64;
        }
        self.queued -= room;
        Ok(())
    }
}
