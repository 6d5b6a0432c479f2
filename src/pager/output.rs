//! Writing pages to the data file in runs, and growing the map over them.

use std::ops::Range;
use std::sync::Arc;

use super::Tuning;
use super::view::{Mapping, View};
use crate::disk::{File, Parcel, SyncPoint, Unstarted};
use crate::error::Result;
use crate::page::{self, Child, Extent, PAGE_SIZE, Page, PageBuf, PageNo};
use crate::trie::Pages;

/// Counts the parcels that are sent to be written later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ParcelNo(u64);

#[derive(Debug)]
pub struct Output {
    file: File,
    map: Arc<Mapping>,
    /// Maps that a transaction's tables may still be lending from.
    outgrown: Vec<Arc<Mapping>>,
    /// The file and the map both reach this far.
    readable: PageNo,
    /// Pages that wait to be written together.
    staged: Parcel,
    /// Whether those are copies that nothing links to yet. They may then lie in several runs, outlast
    /// their transaction, and be written by another thread.
    is_lazy: bool,
    /// The number that they would be sent under.
    parcel: ParcelNo,
    unstarted: Unstarted,
    /// Writes are cut at multiples of this many pages.
    run: u32,
    tuning: Tuning,
}

impl Output {
    /// The file has at least `end` pages. The map is used if it covers them.
    pub fn new(
        file: File,
        end: PageNo,
        map: Option<Arc<Mapping>>,
        tuning: &Tuning,
    ) -> Result<Self> {
        let map = match map {
            Some(map) if map.covers(end) => map,
            older => {
                let read_ahead = tuning.reads_ahead(end.offset());
                Arc::new(Mapping::new(&file, end, read_ahead, older.as_deref())?)
            }
        };
        Ok(Self {
            file,
            map,
            outgrown: Vec::new(),
            readable: end,
            staged: Parcel::default(),
            is_lazy: false,
            parcel: ParcelNo::default(),
            unstarted: Unstarted::default(),
            run: (tuning.write_run() / PAGE_SIZE) as u32,
            tuning: *tuning,
        })
    }

    pub fn map(&self) -> (&Arc<Mapping>, PageNo) {
        (&self.map, self.readable)
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_> {
        View::new(&self.map, self.readable)
    }

    pub fn note_shortened(&mut self, end: PageNo) {
        self.readable = self.readable.min(end);
    }

    /// Says of what kind the pages are that get staged from now on.
    #[inline]
    pub fn set_lazy(&mut self, is_lazy: bool) -> Result<()> {
        if self.is_lazy != is_lazy {
            self.dispatch()?;
            self.is_lazy = is_lazy;
        }
        Ok(())
    }

    pub fn parcel(&self) -> ParcelNo {
        self.parcel
    }

    /// Makes these pages, which cross no multiple of `run`, the place of the next staged bytes.
    fn seek(&mut self, pages: Range<PageNo>) -> Result<()> {
        let (start, end) = (pages.start.offset(), pages.end.offset());
        let follows = self.staged.pieces.last().is_some_and(|last| last.end == start);
        let len = self.staged.bytes.len() as u64 + end - start;
        if pages.start.0.is_multiple_of(self.run)
            || !(follows || self.is_lazy)
            || len > PageNo(self.run).offset()
        {
            self.dispatch()?;
        }
        match self.staged.pieces.last_mut() {
            Some(last) if follows => last.end = end,
            _ => self.staged.pieces.push(start..end),
        }
        Ok(())
    }

    /// Queues a copy of a page, after `seal` has had its turn with it.
    #[inline]
    pub fn stage_page<T>(
        &mut self,
        at: PageNo,
        page: Page<'_>,
        seal: impl FnOnce(&mut PageBuf) -> T,
    ) -> Result<T> {
        self.seek(at..at.plus(1))?;
        self.staged.bytes.extend_from_slice(page.0);
        Ok(seal(self.staged.bytes.last_chunk_mut().expect("a page was just added")))
    }

    /// Queues an extent, and zeros to fill its last page.
    pub fn stage_extent(
        &mut self,
        mut at: PageNo,
        header: &[u8; page::HEADER_SIZE],
        mut content: &[u8],
    ) -> Result<()> {
        let mut header = &header[..];
        while header.len() + content.len() > 0 {
            let room = (self.run - at.0 % self.run) as usize * PAGE_SIZE - header.len();
            let (now, later) = content.split_at(content.len().min(room));
            let end = at.plus((header.len() + now.len()).div_ceil(PAGE_SIZE) as u32);
            self.seek(at..end)?;
            let staged = &mut self.staged.bytes;
            staged.extend_from_slice(header);
            staged.extend_from_slice(now);
            staged.resize(staged.len().next_multiple_of(PAGE_SIZE), 0);
            (at, header, content) = (end, &[], later);
        }
        Ok(())
    }

    /// Writes what is staged, or sends it to be written. After an error it is still staged.
    pub fn dispatch(&mut self) -> Result<()> {
        let page = |offset: u64| PageNo((offset / PAGE_SIZE as u64) as u32);
        let Some(end) = self.staged.pieces.iter().map(|piece| page(piece.end)).max() else {
            return Ok(());
        };
        if !self.map.covers(end) {
            let read_ahead = self.tuning.reads_ahead(end.offset());
            let larger = Mapping::new(&self.file, end, read_ahead, Some(&self.map))?;
            self.outgrown.push(std::mem::replace(&mut self.map, Arc::new(larger)));
        }
        for piece in &self.staged.pieces {
            let pages = page(piece.start).0..page(piece.end).0;
            pages.for_each(|page| self.map.set_verified(PageNo(page), false));
        }
        if self.is_lazy {
            self.file.write_later(&mut self.staged, self.tuning.has_thread)?;
            self.parcel.0 += 1;
        } else {
            let place = self.staged.pieces[0].clone();
            self.file.write_at(&self.staged.bytes, place.start)?;
            self.unstarted.add(&self.file, place);
            self.staged.clear();
        }
        self.readable = self.readable.max(end);
        Ok(())
    }

    /// Writes the pages that are linked to, so that they can be read. Copies are sent on their way,
    /// unless they may yet fill a whole run.
    pub fn flush(&mut self) -> Result<()> {
        let run = PageNo(self.run).offset();
        if self.is_lazy && matches!(&self.staged.pieces[..], [only] if only.start % run == 0) {
            return Ok(());
        }
        self.dispatch().map(|()| self.unstarted.start(&self.file))
    }

    /// The first parcel that is not known to have been written.
    pub fn first_unwritten(&self) -> Result<ParcelNo> {
        self.file.await_writes(usize::MAX).map(|left| ParcelNo(self.parcel.0 - left as u64))
    }

    /// Returns once every copy has been written.
    pub fn finish_copies(&mut self) -> Result<()> {
        self.set_lazy(false)?;
        self.file.await_writes(0).map(drop)
    }

    /// Returns once no copy will be written any more.
    pub fn cancel_copies(&mut self) {
        if std::mem::take(&mut self.is_lazy) {
            self.staged.clear();
        }
        self.file.cancel_writes();
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync(SyncPoint::WrittenBackPages)
    }

    /// Drops what is staged but for copies, and the maps that only an open transaction could be using.
    pub fn end_transaction(&mut self) {
        if !self.is_lazy {
            self.staged.clear();
        }
        self.outgrown.clear();
    }

    pub fn release_memory(&mut self) {
        if self.staged.pieces.is_empty() {
            self.staged = Parcel::default();
        }
        self.file.release_spare_parcels();
    }

    #[inline(always)]
    fn staged_page(&self, at: PageNo) -> Option<Page<'_>> {
        let first = self.staged.pieces.first().filter(|_| !self.is_lazy)?;
        let number = usize::try_from(at.offset().checked_sub(first.start)? / PAGE_SIZE as u64);
        self.staged.bytes.as_chunks().0.get(number.ok()?).map(Page)
    }
}

/// The writer's pages: those of its view, and those that wait to be written. A sweep that splits
/// a branch may read a page that it has just staged, and a flush for that would cut the run short.
impl<'a> Pages<'a> for &'a Output {
    #[inline(always)]
    fn page(self, child: Child) -> Result<Page<'a>> {
        match child.place().page().and_then(|at| self.staged_page(at)) {
            Some(staged) if staged.as_child() == child => Ok(staged),
            _ => self.view().page(child),
        }
    }

    fn extent(self, extent: Extent) -> Result<&'a [u8]> {
        self.view().extent(extent)
    }

    #[inline(always)]
    fn prefetch(self, child: Child) {
        self.view().prefetch(child);
    }

    fn expect_children(self, branch: Page<'_>, slots: Range<usize>) {
        self.view().expect_children(branch, slots);
    }

    fn expect_extents(self, next: impl Iterator<Item = Extent>) {
        self.view().expect_extents(next);
    }

    fn prefetch_whole(self, child: Child) {
        self.view().prefetch_whole(child);
    }

    fn prefetch_header(self, child: Child) {
        self.view().prefetch_header(child);
    }

    fn prefetch_byte(self, byte: &u8) {
        self.view().prefetch_byte(byte);
    }

    fn prefetch_beside(self, bytes: &[u8], pages: isize) {
        self.view().prefetch_beside(bytes, pages);
    }
}
