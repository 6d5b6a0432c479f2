//! The file's space as checkpoints see it: the unused pages that each records, their way from one
//! writer to the next, and the room that the next one is sure of.
//!
//! A reader in another process may outlast any number of writers. So that it pins only its own
//! pages, each checkpoint says which earlier states can still see which unused pages.

use std::collections::BTreeMap;
use std::ops::Range;

use super::free::FreeMap;
use super::space::{Demand, reserve, spare};
use super::versions::Resource;
use super::{Hold, Pager, Runs};
use crate::error::Result;
use crate::page::{Extent, Generation, Kind, PageNo};
use crate::trie::Placement;

/// The generations of the first and the last pinned state that can see some pages.
pub type SeenBy = (Generation, Generation);

/// Pages that no such state can see.
pub const UNSEEN: SeenBy = (Generation(0), Generation(0));

pub type Unused = BTreeMap<SeenBy, Runs>;

fn run_of(manifest: Extent) -> Range<PageNo> {
    let start = manifest.place.page().unwrap_or_default();
    start..start.plus(manifest.pages())
}

impl Pager {
    /// The file's length.
    pub fn end(&self) -> PageNo {
        self.space.end()
    }

    pub fn free(&self) -> &FreeMap {
        self.space.free()
    }

    /// The pages that the present state does not use, by which of the `pinned` states
    /// can see them. Those are generations, in rising order.
    pub fn unused(&self, pinned: &[Generation]) -> Unused {
        let mut unseen = self.space.free().clone();
        let mut seen = BTreeMap::<SeenBy, Vec<_>>::new();
        self.copies.runs().chain(self.space.set_aside()).for_each(|run| unseen.insert(run));
        for (born, last_seen, run) in self.versions.waiting_pages() {
            let mut seeing = pinned.iter().copied().filter(|at| (born..=last_seen).contains(at));
            match seeing.next().map(|first| (first, seeing.next_back().unwrap_or(first))) {
                Some(seen_by) if seen_by != UNSEEN => seen.entry(seen_by).or_default().push(run),
                _ => unseen.insert(run),
            }
        }
        let seen = seen.into_iter().map(|(seen_by, runs)| (seen_by, Runs::from_iter(runs)));
        seen.chain([(UNSEEN, unseen.runs(PageNo(0)..self.end()).collect())]).collect()
    }

    /// The number of unused pages that states older than the last checkpoint still hold.
    pub fn pinned_pages(&self) -> u64 {
        let old = self.versions.waiting_pages().filter(|(_, seen, _)| *seen < self.durable);
        old.map(|(_, _, run)| u64::from(run.end.0 - run.start.0)).sum()
    }

    /// Takes the checkpoint's unused pages, and those that the file has beyond it up to `file_end`.
    ///
    /// `pinned` are the generations, in rising order, that readers of earlier writers have pinned.
    /// Gives a hold for each, to keep for as long as the pin lasts.
    pub fn adopt_unused(
        &mut self,
        mut unused: Unused,
        file_end: PageNo,
        pinned: &[Generation],
    ) -> Vec<(Generation, Hold)> {
        self.usage.pages -= unused.values().map(Runs::pages).sum::<u64>();
        // Any other pin may see any page. It is for snapshots that outlived their writer, or for a
        // checkpoint that was seen in the cache before a failed sync took it back.
        let is_listed = |pin| {
            unused
                .keys()
                .any(|seen @ (first, last)| *seen != UNSEEN && (*first..=*last).contains(&pin))
        };
        let (known, unknown): (Vec<Generation>, Vec<_>) = pinned
            .iter()
            .partition(|pin| **pin == self.durable || **pin < self.durable && is_listed(**pin));
        let mut holds = Vec::new();
        for (index, pin) in known.iter().enumerate() {
            holds.push((*pin, self.versions.push(*pin, self.usage)));
            let is_newest_to_see = |(first, last): &SeenBy, _: &mut Runs| {
                (first..=last).contains(&pin) && known.get(index + 1).is_none_or(|next| next > last)
            };
            if unknown.is_empty() {
                for ((first, _), runs) in unused.extract_if(.., is_newest_to_see) {
                    runs.iter().for_each(|run| self.defer_run(first, run));
                }
            }
        }
        let (beyond, rest) = (self.end()..file_end, unused.values().flat_map(Runs::iter));
        self.space.extend_to(file_end);
        if unknown.is_empty() {
            rest.for_each(|run| self.space.release(run));
        } else {
            let hold = self.versions.push(self.durable, self.usage);
            holds.extend(unknown.into_iter().map(|pin| (pin, hold.clone())));
            self.space.withhold(beyond.clone());
            rest.chain([beyond]).for_each(|run| self.defer_run(Generation::default(), run));
        }
        holds
    }

    fn defer_run(&mut self, born: Generation, run: Range<PageNo>) {
        self.versions.defer(born, Resource::Pages(run.start, run.end));
    }

    /// Takes note that another writer has made the file longer.
    pub fn note_grown(&mut self, file_end: PageNo) {
        self.space.extend_to(file_end);
    }

    /// The pages that the present state will use once it is all in the file.
    pub(super) fn projected(&self) -> u64 {
        self.usage.pages + u64::from(self.usage.demand.pages)
    }

    /// Room for a manifest whose tables take this many bytes, however free space is cut up.
    fn manifest_room(&self, tables_len: usize) -> u32 {
        let runs = self.projected().min(u64::from(self.end().0) / 2).next_multiple_of(256);
        Extent::pages_for(tables_len + 8 * runs as usize)
    }

    /// The free pages at the file's end that long extents need, even if their copies are lost.
    fn tail_needed(&self) -> u32 {
        self.usage.demand.in_runs.saturating_add(self.in_holes)
    }

    /// Makes sure that a checkpoint of the present state needs no more of the disk, and leaves the
    /// reserve. False if the disk is full, and a little of the reserve has to serve.
    #[inline]
    pub fn secure_with_reserve(&mut self, tables_len: usize) -> Result<bool> {
        let pages = self.pages_to_write() as u32 + self.reserve();
        // If the commit fails, the room stays set aside, and the last one's extents need theirs.
        let committed = self.versions.usage_at(self.committed).demand.in_runs;
        let committed = committed.saturating_add(self.in_holes);
        self.space.secure_manifest(self.manifest_room(tables_len), committed)?;
        self.space.secure(Demand { pages, in_runs: self.tail_needed() }, spare(self.reserve()))
    }

    /// Whether the reserve would be whole after a checkpoint, if the file did not grow.
    pub fn would_restore_reserve(&self, tables_len: usize) -> bool {
        u64::from(self.compact_end(tables_len).0) + self.pinned_pages() <= self.end().0.into()
    }

    pub fn grow(&mut self, pages: u32) -> Result<()> {
        self.space.grow(pages)
    }

    /// Takes the pages for a manifest of `len` bytes.
    pub fn allocate_manifest(
        &mut self,
        len: usize,
        placement: &Placement,
    ) -> Result<Range<PageNo>> {
        let pages = Extent::pages_for(len);
        let at = self.space.allocate_manifest(pages, placement)?;
        self.note_written(at..at.plus(pages));
        Ok(at..at.plus(pages))
    }

    pub fn retire_manifest(&mut self, manifest: Extent) {
        self.give_up_pages(self.durable, run_of(manifest).start, manifest.pages());
    }

    pub fn write_manifest(&mut self, at: PageNo, content: &[u8]) -> Result<Extent> {
        self.table = Default::default();
        self.write_extent(at, content, Kind::Manifest)
    }

    /// The length of a file that holds the present state's pages and the reserve, and no more.
    pub fn compact_end(&self, tables_len: usize) -> PageNo {
        let kept = 2 * self.manifest_room(tables_len) - 1 + self.reserve();
        PageNo(u32::try_from(self.projected()).unwrap_or(u32::MAX)).plus(kept)
    }

    pub fn reserve(&self) -> u32 {
        reserve(self.projected())
    }

    /// The page count for a checkpoint of the present state: all that is not free, and as much of
    /// the reserve as lies before `ceiling`.
    pub fn checkpoint_end(&self, tables_len: usize, ceiling: PageNo) -> PageNo {
        let wanted = self.compact_end(tables_len).min(ceiling).min(self.end());
        self.space.free().tail(self.end()).max(wanted)
    }

    /// Takes note of a checkpoint whose pages are durable.
    pub fn note_checkpoint(&mut self, generation: Generation) {
        (self.durable, self.in_holes) = (generation, 0);
    }

    /// Keeps other pages out of the places where the next manifests should go.
    pub fn find_manifest_room(&mut self, last: Extent, tables_len: usize) {
        self.space.find_manifest_room(run_of(last), self.manifest_room(tables_len));
    }

    /// Cuts off the free pages at the end of the file, but none before `floor`.
    pub fn shorten(&mut self, floor: PageNo) -> Result<()> {
        // A copy that has been given up may still be staged, and would make the file long again.
        self.output.dispatch()?;
        self.space.shorten(floor)?;
        self.output.note_shortened(self.space.end());
        Ok(())
    }
}
