//! Writing a trie's pages to the file, in key order and a bounded number at a time.

use std::ops::Range;

use super::leaves::Fill;
use super::links::{self, Links};
use super::{Editor, Pages, PagesMut};
use crate::error::Result;
use crate::page::{Child, Extent, PageNo, Place};

/// What a sweep does besides writing out the pages that are in memory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Task {
    WriteBack,
    /// Fills leaves to the brim, wherever that saves a page.
    Repack,
    /// Moves whatever lies in these pages of the file.
    Vacate(Range<PageNo>),
}

impl Task {
    fn moves(&self, place: Place, pages: u32) -> bool {
        match (self, place.page()) {
            (_, None) => true,
            (Self::Vacate(range), Some(page)) => page < range.end && page.plus(pages) > range.start,
            _ => false,
        }
    }
}

impl<P: PagesMut> Editor<P> {
    /// Does `task` from the entry of rank `from` on, until `budget` pages have been dealt with.
    /// Gives the new root, and the rank to go on from if the budget ran out.
    pub fn sweep(
        &mut self,
        root: Child,
        task: &Task,
        from: u64,
        budget: &mut usize,
    ) -> Result<(Child, Option<u64>)> {
        let mut above: Vec<(Child, usize)> = Vec::new();
        let (mut child, mut rank) = (root, 0);
        loop {
            let is_due = rank + child.count() > from;
            if child.in_memory() || (is_due && *task != Task::WriteBack) {
                if *budget == 0 {
                    for (parent, slot) in above.into_iter().rev() {
                        child = self.relink(parent, slot, child)?;
                    }
                    return Ok((child, Some(rank.max(from))));
                }
                if !child.is_leaf() {
                    child = self.repack(child, task)?;
                }
                if !child.is_leaf() {
                    above.push((child, 0));
                    child = self.pages.view().page(child)?.child(0);
                    continue;
                }
                let work;
                (child, work) = self.write_leaf(child, task)?;
                *budget = budget.saturating_sub(if is_due { work } else { 0 });
            }
            rank += child.count();
            loop {
                let Some((parent, slot)) = above.pop() else { return Ok((child, None)) };
                let parent = self.relink(parent, slot, child)?;
                let page = self.pages.view().page(parent)?;
                if slot + 1 < page.slots() {
                    above.push((parent, slot + 1));
                    child = page.child(slot + 1);
                    break;
                }
                child = self.write_if_moved(parent, task)?;
            }
        }
    }

    fn relink(&mut self, parent: Child, slot: usize, child: Child) -> Result<Child> {
        if self.pages.view().page(parent)?.child(slot) == child {
            return Ok(parent);
        }
        let mut page = self.pages.writable(parent)?;
        page.set_child(slot, child);
        Ok(page.page().as_child())
    }

    fn write_if_moved(&mut self, child: Child, task: &Task) -> Result<Child> {
        if task.moves(child.place(), 1) { self.pages.write_out(child) } else { Ok(child) }
    }

    /// Writes a leaf after its extents. Gives the number of pages dealt with, too.
    fn write_leaf(&mut self, mut leaf: Child, task: &Task) -> Result<(Child, usize)> {
        let mut moving: Vec<(usize, Extent)> = Vec::new();
        if leaf.may_have_extents() {
            let page = self.pages.view().page(leaf)?;
            moving.extend(page.extents_by_entry().filter(|(_, e)| task.moves(e.place, e.pages())));
        }
        let work = 1 + moving.iter().map(|(_, extent)| extent.pages() as usize).sum::<usize>();
        for (index, old) in moving {
            let new = self.pages.write_out_extent(old)?;
            if new != old {
                let mut page = self.pages.writable(leaf)?;
                page.relink_extent(index, old, new);
                leaf = page.page().as_child();
            }
        }
        Ok((self.write_if_moved(leaf, task)?, work))
    }

    /// Cuts anew the runs of leaves that will be written anyway, where fewer leaves will do.
    fn repack(&mut self, branch: Child, task: &Task) -> Result<Child> {
        let fill = if *task == Task::Repack { Fill::Full } else { Fill::Roomy };
        let is_loose = |child: Child| child.is_leaf() && (child.in_memory() || fill == Fill::Full);
        let mut links: Links = self.pages.view().page(branch)?.branchings().collect();
        let (mut end, mut changed) = (links.len(), false);
        while end > 0 {
            let loose = links[..end].iter().rev().take_while(|link| is_loose(link.child)).count();
            changed |= self.repack_span(&mut links, end - loose..end, fill)?;
            end -= loose.max(1);
        }
        if !changed {
            return Ok(branch);
        }
        self.pages.retire(branch);
        self.build_branch(&links)
    }

    fn repack_span(&mut self, links: &mut Links, span: Range<usize>, fill: Fill) -> Result<bool> {
        let (mut leaves, mut weight) = (0, 0);
        for shared in links::by_child(&links[span.clone()]) {
            (leaves, weight) = (leaves + 1, weight + self.weight(shared[0].child)?);
        }
        if leaves < 2
            || weight.div_ceil(*fill.window(weight).start())
                >= leaves + usize::from(fill == Fill::Full)
        {
            return Ok(false);
        }
        let run = self.read_run(&links[span.clone()])?;
        let ends = self.plan(&run, fill);
        if ends.len() >= leaves {
            return Ok(false);
        }
        let mut repacked = links.clone();
        let placed = self.place_run(&mut repacked, span.clone(), &run, &ends)?;
        // Fewer leaves can still need more links than the branch has room for.
        let fits = self.fits(&repacked);
        if fits {
            self.retire_all(&links[span]);
            *links = repacked;
        } else {
            self.retire_all(&repacked[placed]);
        }
        Ok(fits)
    }
}
