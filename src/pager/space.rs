//! The data file's space: where new pages go, what is kept in reserve, and the file's length.

use std::ops::Range;

use super::free::{FreeMap, SEGMENT};
use crate::disk::File;
use crate::error::{Error, Result};
use crate::page::PageNo;
use crate::trie::Placement;

/// A store of fewer pages fills every hole before it grows.
const SMALL_STORE: u64 = 16 << 10;
const NOWHERE: Range<PageNo> = PageNo(0)..PageNo(0);

/// The pages of the file that some pages in memory will take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    pub pages: u32,
    /// Those of them that are in extents of several pages, which small holes cannot take.
    pub in_runs: u32,
}

impl Demand {
    #[inline]
    pub fn add(&mut self, pages: u32) {
        self.pages += pages;
        self.in_runs += if pages > 1 { pages } else { 0 };
    }

    #[inline]
    pub fn remove(&mut self, pages: u32) {
        self.pages -= pages;
        self.in_runs -= if pages > 1 { pages } else { 0 };
    }
}

/// Enough for a removal to rewrite two paths from the root of a small store.
const LEAST_RESERVE: u32 = 7;

/// The free pages that a store of `used` pages keeps for deleting and compacting on a full disk.
pub fn reserve(used: u64) -> u32 {
    let least = used.saturating_sub(2).min(LEAST_RESERVE.into());
    least.max(used / 64 + used.min(1024) / 128) as u32
}

/// The part of a reserve that other commits may borrow until the next checkpoint.
pub fn spare(reserve: u32) -> u32 {
    reserve.saturating_sub(LEAST_RESERVE).min(16)
}

#[derive(Debug)]
pub struct Space {
    file: File,
    free: FreeMap,
    /// The file's length. Each page before it is in use, free, set aside, or waiting to be free.
    end: PageNo,
    /// The part of one segment that single pages are filling.
    window: Range<PageNo>,
    /// Free pages that only a manifest may take, as it must be in one piece: those just after the
    /// last one, and those for the next. The two places take turns.
    manifest_room: [Range<PageNo>; 2],
}

impl Space {
    pub fn new(file: File, end: PageNo) -> Self {
        Self { file, free: FreeMap::default(), end, window: NOWHERE, manifest_room: [NOWHERE; 2] }
    }

    pub fn end(&self) -> PageNo {
        self.end
    }

    pub fn free(&self) -> &FreeMap {
        &self.free
    }

    pub fn set_aside(&self) -> [Range<PageNo>; 2] {
        self.manifest_room.clone()
    }

    #[inline]
    pub fn release(&mut self, run: Range<PageNo>) {
        self.free.insert(run.start..run.end.min(self.end));
    }

    pub fn withhold(&mut self, run: Range<PageNo>) {
        self.free.remove(run);
    }

    /// Takes the pages up to `end`, which the file has, as free.
    pub fn extend_to(&mut self, end: PageNo) {
        self.free.insert(self.end..end);
        self.end = self.end.max(end);
    }

    /// Makes the file longer by exactly this much.
    pub fn grow(&mut self, pages: u32) -> Result<()> {
        let end = PageNo(self.end.0.checked_add(pages).ok_or(Error::Limit("16 TiB"))?);
        self.file.allocate(end.offset()).map(|()| self.extend_to(end))
    }

    /// Makes it longer by at least this much, and by more if the disk allows, as each step costs.
    fn grow_ahead(&mut self, pages: u32) -> Result<()> {
        // With rigid maps each step takes a new one, and a transaction keeps all that it has used.
        let most = if self.file.has_rigid_maps() { u32::MAX } else { 8 * SEGMENT };
        let ahead = pages.max((self.end.0 / 32).min(most));
        let unit = if self.end.0 >= 16 * SEGMENT { SEGMENT } else { 1 };
        let end = self.end.plus(ahead).0.checked_next_multiple_of(unit).unwrap_or(0);
        let ahead = pages.max(end.saturating_sub(self.end.0));
        match self.grow(ahead) {
            Err(error) if error.is_out_of_space() && ahead > pages => self.grow(pages),
            outcome => outcome,
        }
    }

    /// The number of free pages at the file's end.
    fn tail(&self) -> u32 {
        self.end.0 - self.free.tail(self.end).0
    }

    /// Whether every page from this one on is free.
    pub fn borders_tail(&self, page: PageNo) -> bool {
        self.free.tail(self.end) <= page
    }

    /// Makes sure that the file has room for `demand`, whatever other programs take from the disk.
    /// On a full disk it makes do with up to `spare` pages less. Says whether it had all.
    #[inline]
    pub fn secure(&mut self, demand: Demand, spare: u32) -> Result<bool> {
        let missing = demand.pages.saturating_sub(self.free.count());
        let in_runs =
            if demand.in_runs > 0 { demand.in_runs.saturating_sub(self.tail()) } else { 0 };
        if missing + in_runs == 0 {
            return Ok(true);
        }
        match self.grow_ahead(missing.max(in_runs)) {
            Err(error) if error.is_out_of_space() && missing <= spare && in_runs == 0 => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    /// Takes the lowest run that is long enough, and grows the file if there is none.
    fn take_lowest(&mut self, pages: u32) -> Result<PageNo> {
        self.take_before(pages, 0)
    }

    /// The same, but not from the last `kept` pages.
    fn take_before(&mut self, pages: u32, kept: u32) -> Result<PageNo> {
        loop {
            match self.free.take(pages, PageNo(0)..PageNo(self.end.0.saturating_sub(kept))) {
                Some(start) => return Ok(start),
                None => self.grow_ahead(pages + kept - self.tail())?,
            }
        }
    }

    /// Takes one page, so that few long writes come of many such calls: it fills the emptiest
    /// segment, and lets a large store grow by a fifth rather than fill scattered holes. The last
    /// `kept` pages of the file are for extents.
    fn take_in_segment(&mut self, used: u64, kept: u32) -> Result<PageNo> {
        for _ in 0..2 {
            let end = self.window.end.min(PageNo(self.end.0.saturating_sub(kept)));
            if let Some(page) = self.free.take(1, self.window.start..end) {
                self.window.start = page.plus(1);
                return Ok(page);
            }
            let tail = self.free.tail(self.end);
            let (segment, free) = self.free.emptiest_segment(tail);
            let may_spread = used >= SMALL_STORE && u64::from(tail.0) < used + used / 5;
            self.window = segment;
            if free == 0 || may_spread && free < SEGMENT * 7 / 8 {
                let fresh = tail..PageNo(tail.0 - tail.0 % SEGMENT).plus(SEGMENT);
                let wanted = if may_spread { fresh.end } else { tail.plus(1) };
                let missing = wanted.plus(kept).0.saturating_sub(self.end.0);
                if missing == 0 || self.grow_ahead(missing).is_ok() || free == 0 {
                    self.window = fresh;
                }
            }
        }
        self.take_lowest(1)
    }

    /// A place for what is in memory. The store uses `used` pages, and extents need the last `kept`.
    pub fn allocate(
        &mut self,
        pages: u32,
        placement: &Placement,
        used: u64,
        kept: u32,
    ) -> Result<PageNo> {
        match placement {
            Placement::InRuns if pages == 1 => self.take_in_segment(used, kept),
            Placement::Within(range) => match self.free.take(pages, range.clone()) {
                Some(start) => Ok(start),
                None => self.take_lowest(pages),
            },
            _ => self.take_lowest(pages),
        }
    }

    /// A better place for what is in the file at `from`, if there is one.
    pub fn reallocate(
        &mut self,
        pages: u32,
        placement: &Placement,
        from: PageNo,
    ) -> Option<PageNo> {
        match placement {
            Placement::Within(range) => self.free.take(pages, range.clone()),
            _ => self.free.take(pages, PageNo(0)..from),
        }
    }

    fn release_manifest_room(&mut self) {
        for run in std::mem::replace(&mut self.manifest_room, [NOWHERE; 2]) {
            self.release(run);
        }
    }

    /// Sets aside `pages` for the next manifest, unless that has been done. It leaves the last
    /// `kept` pages of the file, which are for extents.
    #[inline]
    pub fn secure_manifest(&mut self, pages: u32, kept: u32) -> Result<()> {
        let room = self.manifest_room[1].clone();
        if room.end.0 - room.start.0 < pages {
            let start = self.take_before(pages, kept)?;
            self.manifest_room[1] = start..start.plus(pages);
            self.release(room);
        }
        Ok(())
    }

    /// Sets aside what it can of room for two manifests of `pages`, one of them where `last` is.
    pub fn find_manifest_room(&mut self, last: Range<PageNo>, pages: u32) {
        self.release_manifest_room();
        let after = self.free.take_leading(last.end..last.end.max(last.start.plus(pages)));
        let next = self.free.take(pages, PageNo(0)..self.end).map(|at| at..at.plus(pages));
        self.manifest_room = [after, next.unwrap_or(NOWHERE)];
    }

    pub fn allocate_manifest(&mut self, pages: u32, placement: &Placement) -> Result<PageNo> {
        let room = self.manifest_room[1].clone();
        self.release_manifest_room();
        let in_room = (*placement == Placement::InRuns).then(|| self.free.take(pages, room));
        in_room.flatten().map_or_else(|| self.take_lowest(pages), Ok)
    }

    /// Cuts off the free pages at the end of the file, but none before `floor`.
    pub fn shorten(&mut self, floor: PageNo) -> Result<()> {
        for room in 0..2 {
            if self.manifest_room[room].end > floor {
                let run = std::mem::replace(&mut self.manifest_room[room], NOWHERE);
                self.release(run);
            }
        }
        let end = self.free.tail(self.end).max(floor);
        if end < self.end && self.file.truncate(end.offset())? {
            self.free.remove(end..self.end);
            self.end = end;
        }
        Ok(())
    }
}
