//! Changes to the entries of one table, each made to its trie and listed in the record.

use std::ops::Range;

use super::{Changes, Draft, Slot};
use crate::error::Result;
use crate::key::{Entry, Side, admit};
use crate::trie::{Batch, Fill, Root};
use crate::wal::Op;

/// Takes entries in rising order of key.
pub type Sink<'s> = &'s mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

impl Draft {
    /// Runs a change of one table's trie, whose handle is lending nothing.
    #[inline(always)]
    pub(super) fn edit<T>(
        &mut self,
        slot: Slot,
        edit: impl FnOnce(&mut Self, Root) -> Result<(Root, T)>,
    ) -> Result<T> {
        self.change(|draft| {
            let table = &mut draft.open[slot.0];
            table.is_lending = false;
            draft.editor.pages.set_table(table.meta.id);
            let root = table.meta.root;
            let (root, result) = edit(draft, root)?;
            draft.open[slot.0].meta.root = root;
            Ok(result)
        })
    }

    pub fn put(&mut self, slot: Slot, key: &[u8], value: &[u8]) -> Result<()> {
        admit(&self.meta(slot).kind, key, value)?;
        self.put_admitted(slot, key, value)
    }

    pub(super) fn put_admitted(&mut self, slot: Slot, key: &[u8], value: &[u8]) -> Result<()> {
        self.only_removes = false;
        if self.queues_puts(slot)? {
            return self.queue_put(slot, key, value);
        }
        self.edit(slot, |draft, root| {
            draft.log_in(slot, &Op::Put { key, value });
            Ok((draft.editor.put(root, key, value)?, ()))
        })
    }

    pub fn delete(&mut self, slot: Slot, key: &[u8]) -> Result<bool> {
        if self.queues_removals(slot)? {
            return self.queue_delete(slot, key);
        }
        self.delete_now(slot, key)
    }

    fn delete_now(&mut self, slot: Slot, key: &[u8]) -> Result<bool> {
        self.edit(slot, |draft, root| {
            let Some(root) = draft.editor.delete(root, key)? else { return Ok((root, false)) };
            draft.log_in(slot, &Op::Delete { key });
            Ok((root, true))
        })
    }

    /// Removes the entry at one end, and gives it.
    pub fn pop(&mut self, slot: Slot, end: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let to_owned = |(key, value): Entry<'_>| (key.to_vec(), value.to_vec());
        if self.queues_removals(slot)? {
            return self.queue_pop(slot, end, to_owned);
        }
        self.ensure_whole()?;
        let trie = self.editor.trie(self.meta(slot).root);
        let entry = trie.nth(if end == Side::Left { 0 } else { trie.len().wrapping_sub(1) })?;
        let entry = entry.map(to_owned);
        entry.map(|entry| self.delete_now(slot, &entry.0).map(|_| entry)).transpose()
    }

    /// The table has nothing queued, as the ranks come from reading it.
    pub fn delete_ranks(&mut self, slot: Slot, ranks: Range<u64>) -> Result<u64> {
        self.edit(slot, |draft, root| {
            let trie = draft.editor.trie(root);
            let ends = (trie.nth_key(ranks.start)?, trie.nth_key(ranks.end.wrapping_sub(1))?);
            let (Some(first), Some(last), false) = (ends.0, ends.1, ranks.is_empty()) else {
                return Ok((root, 0));
            };
            let (first, last) = (first.to_vec(), last.to_vec());
            draft.log_in(slot, &Op::DeleteRange { first: &first, last: &last });
            Ok((draft.editor.remove_range(root, ranks.clone())?, ranks.end - ranks.start))
        })
    }

    /// The same for single ranks, which rise, and were read before `gone` lower entries went.
    pub fn delete_each(&mut self, slot: Slot, mut ranks: &[u64], mut gone: u64) -> Result<()> {
        self.removed += ranks.len();
        // Listing a key costs about as much as removing it, and a checkpoint will be due anyway.
        if self.removed > self.editor.pages.tuning().max_record() / 256 {
            self.stop_logging();
        }
        let mut key = Vec::new();
        for rank in
            ranks.iter().take(if self.changes == Changes::ForCheckpoint { 0 } else { ranks.len() })
        {
            self.edit(slot, |draft, root| {
                draft
                    .editor
                    .trie(root)
                    .nth_key(rank - gone)?
                    .unwrap_or_default()
                    .clone_into(&mut key);
                draft.log_in(slot, &Op::Delete { key: &key });
                Ok((root, ()))
            })?;
        }
        while let (Some(top), [_, ..]) = (self.meta(slot).root, ranks) {
            let done = self.edit(slot, |draft, _| draft.editor.remove_some(top, ranks, gone))?;
            (ranks, gone) = (&ranks[done..], gone + done as u64);
            self.stream(slot, done * 256)?;
        }
        Ok(())
    }

    /// Adds an entry to the batch, if its key is above all others, and builds the batch when full.
    #[inline(always)]
    pub(super) fn stage(
        &mut self,
        root: Root,
        batch: &mut Batch,
        entry: Entry<'_>,
        fill: Fill,
    ) -> Result<(Root, bool)> {
        let is_staged = self.editor.stage(batch, entry.0, entry.1)?;
        let is_full = batch.bytes >= self.editor.pages.tuning().batch_bytes();
        Ok((if is_full { self.editor.append(root, batch, fill)? } else { root }, is_staged))
    }

    /// Counts bytes that were changed in key order. The pages behind them will not change again, so a
    /// transaction that is bound to write them does so while they are in the processor's cache.
    #[inline(always)]
    pub(super) fn stream(&mut self, slot: Slot, bytes: usize) -> Result<()> {
        self.streamed += bytes;
        if self.streamed < 16 * self.editor.pages.tuning().batch_bytes() {
            return Ok(());
        }
        self.streamed = 0;
        if self.changes == Changes::ForCheckpoint {
            self.change(|draft| draft.stream_out(slot))
        } else {
            Ok(())
        }
    }

    /// Puts what `source` feeds to its argument into a table that has nothing queued.
    pub fn put_sorted(
        &mut self,
        slot: Slot,
        source: impl FnOnce(Sink<'_>) -> Result<()>,
    ) -> Result<()> {
        self.merge(slot, Fill::Full, true, source, |_, _, _| Ok(()))
    }

    /// As `put_sorted`. `watch` sees each key and the root before it is put.
    pub(super) fn merge(
        &mut self,
        slot: Slot,
        fill: Fill,
        is_to_log: bool,
        source: impl FnOnce(Sink<'_>) -> Result<()>,
        mut watch: impl FnMut(&Self, Root, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut batch = self.edit(slot, |draft, root| Ok((root, draft.editor.batch(root)?)))?;
        let fed = source(&mut |key, value| {
            self.only_removes = false;
            self.edit(slot, |draft, root| {
                if is_to_log {
                    draft.log_in(slot, &Op::Put { key, value });
                }
                watch(draft, root, key)?;
                // Once one key is above all others, so is each later one.
                match draft.stage(root, &mut batch, (key, value), fill)? {
                    (root, true) => Ok((root, ())),
                    (root, false) => {
                        let root = draft.editor.append(root, &mut batch, fill)?;
                        Ok((draft.editor.put_in_order(root, key, value, Some(Fill::Roomy))?, ()))
                    }
                }
            })?;
            self.stream(slot, key.len() + value.len())
        });
        // The record lists the staged entries already, so a source that fails breaks the draft.
        self.is_broken |= fed.is_err();
        fed?;
        self.edit(slot, |draft, root| Ok((draft.editor.append(root, &mut batch, fill)?, ())))
    }
}
