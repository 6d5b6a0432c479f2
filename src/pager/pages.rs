//! Copy on write: making, copying, giving up and writing out the pages of a transaction.
#![allow(unsafe_code)]

use std::ops::Range;

use super::copies::{Duplicate, Link};
use super::versions::Resource;
use super::{Output, Pager, View, release};
use crate::error::Result;
use crate::page::{self, Child, Extent, Generation, Kind, PAGE_SIZE, Page, PageMut, PageNo, Place};
use crate::trie::{Goal, Pages, PagesMut, Placement, Task};

impl Pager {
    #[inline]
    fn give_up(&mut self, born: Generation, resource: Resource) {
        if !self.versions.defer(born, resource) {
            self.fresh.remove(&(born, resource));
            release(&mut self.heap, &mut self.space, resource);
        }
    }

    pub(super) fn give_up_pages(&mut self, born: Generation, start: PageNo, pages: u32) {
        // A file made to lie can link to one page twice.
        self.usage.pages = self.usage.pages.saturating_sub(pages.into());
        self.give_up(born, Resource::Pages(start, start.plus(pages)));
    }

    /// The generation that made the page or extent at `at`, or an earlier one: taken to be ancient,
    /// it only waits for the next checkpoint. Too late a one would free it while it is in use, so
    /// no header is believed before `verify` has had its lock.
    fn born(&self, at: PageNo, verify: impl FnOnce(View<'_>) -> Option<Generation>) -> Generation {
        let stated = || verify(self.flushed()).unwrap_or_default().min(self.committed);
        self.written.generation_of(at).unwrap_or_else(stated)
    }

    /// Whether a reader is older than the last checkpoint. It would pin whatever seems ancient.
    pub fn has_old_reader(&self) -> bool {
        self.versions.oldest() < Some(self.durable)
    }

    pub(super) fn note_written(&mut self, run: Range<PageNo>) {
        self.usage.pages += u64::from(run.end.0 - run.start.0);
        self.written.insert(self.generation, run);
    }

    fn allocate_pages(&mut self, pages: u32, placement: &Placement) -> Result<PageNo> {
        self.space.allocate(pages, placement, self.projected(), self.usage.demand.in_runs)
    }

    /// Writes an extent to pages that are taken.
    pub(super) fn write_extent(
        &mut self,
        at: PageNo,
        content: &[u8],
        kind: Kind,
    ) -> Result<Extent> {
        self.output.set_lazy(false)?;
        let extent = self.stage_extent(at, content, kind)?;
        self.flush().map(|()| extent)
    }

    fn stage_extent(&mut self, at: PageNo, content: &[u8], kind: Kind) -> Result<Extent> {
        let (extent, header) = Extent::seal(at, content, kind, self.generation, self.table);
        self.output.stage_extent(at, &header, content).map(|()| extent)
    }

    /// Queues a page or extent for pages that are taken, and gives the link to that copy.
    fn stage(&mut self, at: PageNo, original: Link) -> Result<Link> {
        // SAFETY: the original is not given up until it has been copied, and a map that the copy
        // outgrows is kept until the transaction ends.
        let view = unsafe { self.flushed().unbound() };
        let (generation, table) = (self.generation, self.table);
        match original {
            Link::Page(child) => {
                let seal = |bytes: &mut _| page::seal(bytes, at, generation, table);
                self.output.stage_page(at, view.page_to_copy(child)?, seal).map(Link::Page)
            }
            Link::Extent(extent) => {
                let content = view.verify_extent(extent, Kind::Extent)?;
                self.stage_extent(at, content, Kind::Extent).map(Link::Extent)
            }
        }
    }

    /// Takes a page or extent a step towards the file, and gives the link to use from now on.
    fn transfer(&mut self, original: Link, task: &Task) -> Result<Link> {
        let (pages, placement) = (original.pages(), &task.placement);
        let written = match original.place() {
            Place::File { page, .. } => {
                let Some(at) = self.space.reallocate(pages, placement, page) else {
                    return Ok(original);
                };
                self.note_written(at..at.plus(pages));
                self.stage(at, original)?
            }
            Place::Memory { address } => {
                if !self.copies.contains(address) {
                    let at = self.allocate_pages(pages, placement)?;
                    let is_in_hole = pages > 1 && !self.space.borders_tail(at.plus(pages));
                    let link = self.stage(at, original);
                    let link = link.inspect_err(|_| self.space.release(at..at.plus(pages)))?;
                    let parcel = self.output.parcel();
                    self.copies.insert(address, Duplicate { link, parcel, is_in_hole });
                }
                let Some(copy) = self.copies.take_for(address, &task.goal) else {
                    return Ok(original);
                };
                if copy.is_in_hole && task.goal == Goal::Copy {
                    self.in_holes = self.in_holes.saturating_add(pages);
                }
                self.note_written(copy.link.run());
                copy.link
            }
        };
        match original {
            Link::Page(child) => self.retire(child),
            Link::Extent(extent) => self.retire_extent(extent),
        }
        Ok(written)
    }

    /// Takes note that the present state no longer has something in memory.
    #[inline]
    fn leave_memory(&mut self, address: u64, bytes: usize, pages: u32) {
        self.usage.dirty -= bytes;
        self.usage.demand.remove(pages);
        self.drop_copy(address);
    }

    #[inline]
    fn drop_copy(&mut self, address: u64) {
        if let Some(copy) = self.copies.take(address) {
            self.space.release(copy.link.run());
        }
    }

    #[inline]
    fn new_frame(&mut self) -> Result<u64> {
        self.usage.dirty += PAGE_SIZE;
        self.usage.demand.add(1);
        if let Some(address) = self.spare_frame.take() {
            return Ok(address);
        }
        let address = self.heap.take_frame()?;
        self.fresh.insert((self.generation, Resource::Frame(address)));
        Ok(address)
    }

    /// Ends the present generation's use of the spare frame.
    pub(super) fn release_spare(&mut self) {
        if let Some(address) = self.spare_frame.take() {
            self.give_up(self.generation, Resource::Frame(address));
        }
    }

    #[inline(never)]
    fn copy(&mut self, child: Child) -> Result<u64> {
        // SAFETY: the original is not given up, nor the map replaced, until it has been copied.
        let original = unsafe { self.flushed().unbound() }.page_to_copy(child)?;
        let address = self.new_frame()?;
        // SAFETY: the frame was free, so nothing links to it.
        let mut copy = unsafe { self.heap.frame_mut(address) };
        copy.copy_from(original);
        copy.claim(address, self.generation);
        self.retire(child);
        Ok(address)
    }
}

impl PagesMut for Pager {
    type View<'a> = &'a Output;

    #[inline(always)]
    fn view(&self) -> &Output {
        &self.output
    }

    #[inline(always)]
    fn max_nodes(&self) -> usize {
        self.tuning.max_nodes
    }

    fn allocate(&mut self) -> Result<PageMut<'_>> {
        let address = self.new_frame()?;
        // SAFETY: the frame was free, so nothing links to it.
        let mut page = unsafe { self.heap.frame_mut(address) };
        page.claim(address, self.generation);
        Ok(page)
    }

    #[inline(always)]
    fn writable(&mut self, child: Child) -> Result<PageMut<'_>> {
        let address = match child.place() {
            Place::Memory { address }
                if self.view().page(child)?.generation() == self.generation =>
            {
                if self.is_streaming {
                    self.drop_copy(address);
                }
                address
            }
            _ => self.copy(child)?,
        };
        // SAFETY: no version is as new as the frame, and the one table that links to it is being
        // changed, so it is lending nothing.
        Ok(unsafe { self.heap.frame_mut(address) })
    }

    fn retire(&mut self, child: Child) {
        let generation = |view: View<'_>| view.page(child).ok().map(Page::generation);
        match child.place() {
            Place::File { page, .. } => self.give_up_pages(self.born(page, generation), page, 1),
            Place::Memory { address } => {
                self.leave_memory(address, PAGE_SIZE, 1);
                let born = generation(self.flushed()).unwrap_or_default();
                if born == self.generation && self.spare_frame.is_none() {
                    self.spare_frame = Some(address);
                } else {
                    self.give_up(born, Resource::Frame(address));
                }
            }
        }
    }

    fn retire_unread(&mut self, child: Child) {
        match child.place().page().filter(|_| !self.has_old_reader()) {
            Some(page) => self.give_up_pages(self.born(page, |_| None), page, 1),
            None => self.retire(child),
        }
    }

    fn store_extent(&mut self, content: &[u8]) -> Result<Extent> {
        let pages = Extent::pages_for(content.len());
        if self.is_writable && content.len() > self.tuning.max_record() {
            let at = self.allocate_pages(pages, &Placement::InRuns)?;
            self.note_written(at..at.plus(pages));
            return self.write_extent(at, content, Kind::Extent);
        }
        let address = self.heap.store_blob(content, self.generation)?;
        self.fresh.insert((self.generation, Resource::Blob(address)));
        self.usage.dirty += content.len();
        self.usage.demand.add(pages);
        Ok(Extent { place: Place::Memory { address }, len: content.len() as u32 })
    }

    fn retire_extent(&mut self, extent: Extent) {
        match extent.place {
            Place::File { page, .. } => {
                let born = self.born(page, |view| {
                    if self.has_old_reader() {
                        view.extent(extent).ok()?;
                    }
                    view.known_generation(extent.place)
                });
                self.give_up_pages(born, page, extent.pages());
            }
            Place::Memory { address } => {
                self.leave_memory(address, extent.len as usize, extent.pages());
                self.give_up(self.heap.blob_generation(address), Resource::Blob(address));
            }
        }
    }

    fn has_copy(&self, child: Child) -> bool {
        matches!(child.place(), Place::Memory { address } if self.copies.contains(address))
    }

    fn write_out(&mut self, child: Child, task: &Task) -> Result<Child> {
        match self.transfer(Link::Page(child), task)? {
            Link::Page(written) => Ok(written),
            Link::Extent(_) => unreachable!("a page's copy is a page"),
        }
    }

    fn write_out_extent(&mut self, extent: Extent, task: &Task) -> Result<Extent> {
        match self.transfer(Link::Extent(extent), task)? {
            Link::Extent(written) => Ok(written),
            Link::Page(_) => unreachable!("an extent's copy is an extent"),
        }
    }
}
