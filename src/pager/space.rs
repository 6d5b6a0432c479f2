//! The data file's space: handing out pages, writing them in runs, and growing the map.

use std::ops::Range;
use std::sync::Arc;

use super::Tuning;
use super::runs::Runs;
use super::view::{Mapping, View};
use crate::disk::File;
use crate::error::{Error, Result};
use crate::page::{Child, Extent, PAGE_SIZE, Page, PageNo};
use crate::trie::Pages;

/// Where new pages go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Placement {
    /// Into free space, or else at the end.
    #[default]
    Anywhere,
    /// The same, but what is in the file moves only to a lower place.
    Lower,
    AtTheEnd,
}

#[derive(Debug)]
pub struct Space {
    pub file: File,
    pub free: Runs,
    /// Every page before this one is in use, free, or waiting to be free.
    pub end: PageNo,
    pub placement: Placement,
    /// Whether what is written now will be synced next, so that the disk may as well start.
    pub eager: bool,
    pub map: Arc<Mapping>,
    /// Maps that a transaction's tables may still be lending from.
    pub outgrown: Vec<Arc<Mapping>>,
    /// The file and the map both reach this far.
    pub readable: PageNo,
    /// Pages that wait to be written together, from `staged_at` on.
    staged: Vec<u8>,
    staged_at: PageNo,
    /// Writes are cut at multiples of this.
    run_bytes: usize,
    tuning: Tuning,
}

impl Space {
    /// The file has at least `end` pages.
    pub fn new(file: File, end: PageNo, tuning: &Tuning) -> Result<Self> {
        let map = Mapping::new(&file, end, tuning.reads_ahead(end.offset()), None)?;
        Ok(Self {
            file,
            free: Runs::default(),
            end,
            placement: Placement::Anywhere,
            eager: false,
            map: Arc::new(map),
            outgrown: Vec::new(),
            readable: end,
            staged: Vec::new(),
            staged_at: end,
            run_bytes: tuning.write_run(),
            tuning: *tuning,
        })
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_> {
        View::new(&self.map, self.readable)
    }

    pub fn allocate(&mut self, pages: u32) -> Result<PageNo> {
        let limit = if self.placement == Placement::AtTheEnd { None } else { Some(self.end) };
        if let Some(start) = limit.and_then(|limit| self.free.take(pages, limit)) {
            return Ok(start);
        }
        let start = self.end;
        self.end = PageNo(start.0.checked_add(pages).ok_or(Error::Limit("16 TiB"))?);
        Ok(start)
    }

    /// A new place for what is now at `from`, unless it had better stay.
    pub fn reallocate(&mut self, pages: u32, from: Option<PageNo>) -> Result<Option<PageNo>> {
        match from.filter(|_| self.placement == Placement::Lower) {
            Some(from) => Ok(self.free.take(pages, from)),
            None => self.allocate(pages).map(Some),
        }
    }

    /// Forgets the free pages at the end.
    pub fn trim(&mut self) {
        self.end = self.free.trim(self.end);
    }

    /// Cuts off the file after `end`, but not before `floor`.
    pub fn shorten(&mut self, floor: PageNo) -> Result<()> {
        self.trim();
        let keep = self.end.max(floor);
        self.readable = self.readable.min(keep);
        if self.file.len()? > keep.offset() {
            self.file.truncate(keep.offset())?;
        }
        Ok(())
    }

    /// Queues `parts`, and zeros to fill the last page. They can be read after the next flush.
    pub fn stage(&mut self, at: PageNo, parts: [&[u8]; 2]) -> Result<()> {
        if at != self.staged_pages().end {
            self.flush()?;
            self.staged_at = at;
        }
        for mut part in parts {
            while !part.is_empty() {
                let into_run =
                    (self.staged_at.offset() as usize + self.staged.len()) % self.run_bytes;
                if into_run == 0 {
                    self.flush()?;
                }
                let (now, later) = part.split_at(part.len().min(self.run_bytes - into_run));
                self.staged.extend_from_slice(now);
                part = later;
            }
        }
        self.staged.resize(self.staged.len().next_multiple_of(PAGE_SIZE), 0);
        Ok(())
    }

    fn staged_pages(&self) -> Range<PageNo> {
        self.staged_at..self.staged_at.plus((self.staged.len() / PAGE_SIZE) as u32)
    }

    pub fn flush(&mut self) -> Result<()> {
        let pages = self.staged_pages();
        let result = self.file.write_at(&self.staged, pages.start.offset());
        self.staged.clear();
        self.staged_at = pages.end;
        result.and_then(|()| self.wrote(pages))
    }

    pub fn discard_staged(&mut self) {
        self.staged.clear();
    }

    /// Makes pages that were just written readable.
    fn wrote(&mut self, pages: Range<PageNo>) -> Result<()> {
        if pages.is_empty() {
            return Ok(());
        }
        if self.eager && pages.end.0 - pages.start.0 >= 16 {
            self.file.start_sync(pages.start.offset()..pages.end.offset());
        }
        if !self.map.covers(pages.end) {
            let read_ahead = self.tuning.reads_ahead(pages.end.offset());
            let larger = Mapping::new(&self.file, pages.end, read_ahead, Some(&self.map))?;
            self.outgrown.push(std::mem::replace(&mut self.map, Arc::new(larger)));
        }
        (pages.start.0..pages.end.0).for_each(|page| self.map.set_verified(PageNo(page), false));
        self.readable = self.readable.max(pages.end);
        Ok(())
    }
}

/// The writer's pages: those of its view, and those that wait to be written. A sweep that splits
/// a branch may read a page that it has just staged, and a flush for that would cut the run short.
impl<'a> Pages<'a> for &'a Space {
    #[inline(always)]
    fn page(self, child: Child) -> Result<Page<'a>> {
        let number = child.place().page().map(|page| page.0.wrapping_sub(self.staged_at.0));
        match number.and_then(|number| self.staged.as_chunks().0.get(number as usize)) {
            Some(staged) if Page(staged).as_child() == child => Ok(Page(staged)),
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
