//! Writing a trie's pages to the file, in key order and a bounded number at a time.

use std::cmp::Reverse;
use std::ops::Range;

use super::edit::Step;
use super::leaves::Fill;
use super::links::{self, Links};
use super::{Editor, Pages, PagesMut};
use crate::error::Result;
use crate::page::{CAPACITY, Child, Extent, PageNo, Place};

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
        mut from: u64,
        budget: &mut usize,
    ) -> Result<(Child, Option<u64>)> {
        self.path.clear();
        let (mut child, mut rank) = (root, 0);
        // The last branch to have been split or dissolved. Only branches that end later, or end
        // there and start earlier, are repacked after it, so that the sweep cannot go in circles.
        let mut settled = (0, Reverse(0));
        loop {
            let is_due = rank + child.count() > from;
            if child.in_memory() || (is_due && *task != Task::WriteBack) {
                if *budget == 0 {
                    while let Some(step) = self.path.pop() {
                        child = self.relink(step, child)?;
                    }
                    return Ok((child, Some(rank.max(from))));
                }
                if !child.is_leaf()
                    && (rank + child.count(), Reverse(rank)) > settled
                    && let Some(links) = self.repack(child, task)?
                {
                    if self.fits(&links) && !self.should_dissolve(&links, task) {
                        child = self.build_branch(&links)?;
                    } else {
                        // Splitting or dissolving the branch changes the path, so start again.
                        (settled, from) = ((rank + child.count(), Reverse(rank)), from.max(rank));
                        (child, rank) = (self.settle(links)?.unwrap_or(root), 0);
                        continue;
                    }
                }
                if !child.is_leaf() {
                    child = self.enter(child, 0)?;
                    continue;
                }
                let work;
                (child, work) = self.write_leaf(child, task)?;
                *budget = budget.saturating_sub(if is_due { work } else { 0 });
            }
            rank += child.count();
            loop {
                let Some(step) = self.path.pop() else { return Ok((child, None)) };
                let parent = self.relink(step, child)?;
                let page = self.pages.view().page(parent)?;
                if let Some(next) =
                    Some(page.sharing(step.index).end).filter(|next| *next < page.len())
                {
                    child = self.enter(parent, next)?;
                    break;
                }
                child = self.write_if_moved(parent, task)?;
            }
        }
    }

    /// Extends the path by one link of a branch, and gives the child.
    fn enter(&mut self, branch: Child, index: usize) -> Result<Child> {
        let page = self.pages.view().page(branch)?;
        self.path.push(Step::through(page, index));
        Ok(page.child_of(index))
    }

    fn relink(&mut self, step: Step, child: Child) -> Result<Child> {
        if self.pages.view().page(step.branch)?.child(step.slot) == child {
            return Ok(step.branch);
        }
        let mut page = self.pages.writable(step.branch)?;
        page.set_child(step.slot, child);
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

    fn should_dissolve(&self, links: &Links, task: &Task) -> bool {
        *task == Task::Repack && !self.path.is_empty() && self.is_thin(links)
    }

    /// Cuts anew the runs of leaves that will be written anyway, where fewer leaves will do.
    /// If there are any, or the branch should dissolve, it is given up for the links returned.
    fn repack(&mut self, branch: Child, task: &Task) -> Result<Option<Links>> {
        let fill = if *task == Task::Repack { Fill::Full } else { Fill::Roomy };
        let is_loose = |child: Child| child.is_leaf() && (child.in_memory() || fill == Fill::Full);
        let page = self.pages.view().page_to_copy(branch)?;
        if *task == Task::Repack {
            self.pages.view().expect_children(page, 0..page.slots());
        }
        let mut links: Links = page.branchings().collect();
        let (mut end, mut changed) = (links.len(), false);
        while end > 0 {
            let loose = links[..end].iter().rev().take_while(|link| is_loose(link.child)).count();
            changed |= self.repack_span(&mut links, end - loose..end, fill)?;
            end -= loose.max(1);
        }
        changed |= self.should_dissolve(&links, task);
        if changed {
            self.pages.retire(branch);
        }
        Ok(changed.then_some(links))
    }

    fn repack_span(&mut self, links: &mut Links, span: Range<usize>, fill: Fill) -> Result<bool> {
        let (mut leaves, mut weight) = (0, 0);
        for shared in links::by_child(&links[span.clone()]) {
            (leaves, weight) = (leaves + 1, weight + self.weight(shared[0].child)?);
        }
        let usual = if fill == Fill::Full { CAPACITY } else { *fill.window(weight).start() };
        if weight.div_ceil(usual) >= leaves {
            return Ok(false);
        }
        let run = self.read_run(&links[span.clone()])?;
        let ends = self.plan(&run, fill);
        if ends.len() < leaves {
            self.retire_all(&links[span.clone()]);
            self.place_run(links, span, &run, &ends)?;
        }
        Ok(ends.len() < leaves)
    }
}
