//! Compaction in place: fill the leaves, move the last pages into holes, and cut off the file.
//!
//! Every step is an ordinary checkpoint, so a crash or a snapshot needs nothing special. Each is
//! small enough for the pages that are free, so it works within the reserve of a full disk.

use std::ops::Range;
use std::time::Duration;

use super::core::Engine;
use super::draft::Waypoint;
use super::manifest::Layout;
use super::{Wait, Writer, locks};
use crate::error::Result;
use crate::page::PageNo;
use crate::trie::{Goal, Placement, Task};

/// Moving a page rewrites the branches above it, which leaves new holes, fewer each time.
const ROUNDS: usize = 6;
/// How often to clear a stretch of the file for large values. Each is longer than the last.
const CLEARINGS: usize = 12;

/// By how many pages the file is too long, and how many of those are in use. A round that lowers
/// only the second has still made room for what is at the very end.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Excess {
    pages: u32,
    in_use: u32,
}

struct Compaction<'w> {
    writer: &'w Writer,
    /// The file's length at the start.
    ceiling: PageNo,
    /// Set once a reader has outstayed the wait. What is moved then stays in use.
    has_long_reader: bool,
}

impl Writer {
    pub fn compact(&self) -> Result<()> {
        let ceiling = self.lock(Wait::Last)?.engine().pager().end();
        self.checkpoint()?;
        if ceiling == PageNo::FIRST.plus(1) {
            // A new store has no page to give back, and none for another checkpoint.
            return Ok(());
        }
        let mut compaction = Compaction { writer: self, ceiling, has_long_reader: false };
        // Only a checkpoint that has passed them shows which readers stay.
        compaction
            .with_engine(|engine| engine.checkpoint_head(&compaction.layout(Placement::Lowest)))?;
        compaction.wait_for_readers()?;
        // A pass leaves alone what is under a branch that it has split, so it may take another.
        for _ in 0..ROUNDS {
            let before = compaction.with_engine(|engine| Ok(engine.target()))?;
            compaction.pass(Goal::Repack, Placement::Lowest)?;
            if compaction.with_engine(|engine| Ok(engine.target()))?.plus(before.0 / 64) >= before {
                break;
            }
        }
        let mut excess = compaction.move_down()?;
        // Holes may be left that are too small for the large values at the end.
        for _ in 0..CLEARINGS {
            let stretch = compaction.with_engine(|engine| Ok(engine.stretch_to_clear(ceiling)))?;
            if excess.pages <= stretch.end.0 / 64
                || stretch.is_empty()
                || compaction.has_long_reader
            {
                break;
            }
            compaction
                .pass(Goal::Vacate(stretch.clone()), Placement::Within(stretch.end..ceiling))?;
            if std::mem::replace(&mut excess, compaction.move_down()?) <= excess {
                break;
            }
        }
        compaction.with_engine(|engine| engine.rest(0))
    }
}

impl Engine {
    /// Where the file could end.
    fn target(&mut self) -> PageNo {
        let tables_len = self.draft.get_mut().head.catalog.listed_len();
        self.pager().compact_end(tables_len)
    }

    /// The longest stretch from the first hole on whose pages would fit between it and `ceiling`.
    fn stretch_to_clear(&mut self, ceiling: PageNo) -> Range<PageNo> {
        let target = self.target();
        let holes = || self.draft.borrow().editor.pages.free().runs(PageNo(0)..ceiling).collect();
        let holes: Vec<Range<PageNo>> = holes();
        let (Some(first), free) = (holes.first(), holes.iter().map(|run| run.end.0 - run.start.0))
        else {
            return target..target;
        };
        // Its own holes are of no use to it, so it is as long as all the holes together, or less.
        first.start..first.start.plus(free.sum::<u32>() / 8 * 7).min(target)
    }
}

impl Compaction<'_> {
    /// Lets waiting commits go first.
    fn with_engine<T>(&self, work: impl FnOnce(&mut Engine) -> Result<T>) -> Result<T> {
        let mut lock = self.writer.lock_to_write(Wait::Last)?;
        lock.engine().install()?;
        work(lock.engine())
    }

    fn layout(&self, placement: Placement) -> Layout {
        Layout { placement, ceiling: self.ceiling }
    }

    fn wait_for_readers(&mut self) -> Result<()> {
        let patience =
            if self.has_long_reader { Duration::ZERO } else { self.writer.tuning.reader_patience };
        let are_gone = locks::poll(patience, || {
            self.with_engine(|engine| {
                engine.release_unpinned();
                Ok((!engine.pager().has_old_reader()).then_some(()))
            })
        })?;
        self.has_long_reader = are_gone.is_none();
        Ok(())
    }

    /// The pages that a step may take. The file may grow by a margin, which moving down wins back.
    fn room(&self, engine: &mut Engine, wanted: u32) -> u32 {
        // A file that cannot be shortened now would end longer than it began.
        let wanted = if engine.files.data.has_rigid_maps() { 0 } else { wanted };
        let pager = engine.pager();
        if self.has_long_reader {
            return pager.free().count().saturating_sub(pager.reserve());
        }
        let margin = (self.ceiling.0 / 32 + 64).min(wanted);
        let allowed = self.ceiling.plus(margin).0.saturating_sub(pager.end().0);
        // On a full disk the steps are only smaller.
        let _ = pager.grow(margin.saturating_sub(pager.free().count()).min(allowed));
        engine.keep_length();
        engine.pager().free().count()
    }

    /// Does a task on every table, as far as there is room, with a checkpoint after each step.
    fn pass(&mut self, goal: Goal, placement: Placement) -> Result<()> {
        // A step may rebuild as many pages as it writes, and changes the branches above both.
        const ROOM_PER_PAGE: usize = 3;
        let (layout, task) = (self.layout(placement.clone()), Task { goal, placement });
        let (mut next, mut most) =
            (Some(Waypoint::default()), self.writer.tuning.bulk_slice_pages());
        let mut has_waited = false;
        while let Some(from) = next.clone() {
            let mut pages = 0;
            let outcome = self.with_engine(|engine| {
                pages = most
                    .min(self.room(engine, (ROOM_PER_PAGE * most) as u32) as usize / ROOM_PER_PAGE);
                let is_held_up =
                    !has_waited && pages < 64.min(most) && engine.pager().has_old_reader();
                let step =
                    || engine.checkpoint_after(&layout, |draft| draft.sweep(&task, from, pages));
                (pages > 0 && !is_held_up).then(step).transpose()
            });
            match outcome {
                Ok(Some(from)) => (next, has_waited) = (from, false),
                Ok(None) if has_waited => break,
                Ok(None) => has_waited = self.wait_for_readers().map(|()| true)?,
                Err(error) if error.is_out_of_space() && pages > 0 => most = pages / 2,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Records the space that the last step freed, and says by how much the file is still too long.
    fn release_space(&mut self) -> Result<Excess> {
        let (layout, mut excess) = (self.layout(Placement::Lowest), Excess::default());
        for _ in 0..2 {
            self.wait_for_readers()?;
            excess = self.with_engine(|engine| {
                engine.checkpoint_head(&layout)?;
                let end = engine.checkpointer.current().end;
                let target = engine.target().min(self.ceiling).min(end);
                let holes = engine.pager().free().runs(target..end);
                let free: u32 = holes.map(|run| run.end.0 - run.start.0).sum();
                Ok(Excess { pages: end.0 - target.0, in_use: end.0 - target.0 - free })
            })?;
        }
        Ok(excess)
    }

    fn move_down(&mut self) -> Result<Excess> {
        let mut excess = self.release_space()?;
        for _ in 0..ROUNDS {
            if excess.pages == 0 {
                break;
            }
            // A little below where the file should end, to leave room for the branches that move.
            let target = self.with_engine(|engine| {
                let margin = engine.pager().reserve() / 2;
                Ok(PageNo(engine.target().min(self.ceiling).0.saturating_sub(margin)))
            })?;
            self.pass(Goal::Vacate(target..PageNo(u32::MAX)), Placement::Lowest)?;
            if std::mem::replace(&mut excess, self.release_space()?) == excess {
                break;
            }
        }
        Ok(excess)
    }
}
