//! A set of pages of the file, kept as runs of neighbours.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::page::PageNo;

#[derive(Clone, Debug, Default)]
pub struct Runs {
    /// Each run's end by its start. No two touch.
    by_start: BTreeMap<PageNo, PageNo>,
    /// The runs longer than one page, so that a large value never searches the small holes.
    by_len: BTreeSet<(u32, PageNo)>,
}

impl Runs {
    pub fn len(&self) -> usize {
        self.by_start.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<PageNo>> + '_ {
        self.by_start.iter().map(|(start, end)| *start..*end)
    }

    fn link(&mut self, run: Range<PageNo>) {
        if run.start < run.end {
            self.by_start.insert(run.start, run.end);
        }
        if run.start.plus(1) < run.end {
            self.by_len.insert((run.end.0 - run.start.0, run.start));
        }
    }

    fn unlink(&mut self, run: &Range<PageNo>) {
        self.by_start.remove(&run.start);
        self.by_len.remove(&(run.end.0 - run.start.0, run.start));
    }

    fn last_up_to(&self, page: PageNo) -> Option<Range<PageNo>> {
        self.by_start.range(..=page).next_back().map(|(start, end)| *start..*end)
    }

    pub fn contains(&self, page: PageNo) -> bool {
        self.last_up_to(page).is_some_and(|run| run.contains(&page))
    }

    pub fn overlaps(&self, run: &Range<PageNo>) -> bool {
        self.by_start.range(..run.end).next_back().is_some_and(|(_, end)| *end > run.start)
    }

    /// Adds pages, which may be in the set already.
    pub fn insert(&mut self, mut run: Range<PageNo>) {
        if run.is_empty() {
            return;
        }
        while let Some(touching) = self.last_up_to(run.end).filter(|other| other.end >= run.start) {
            self.unlink(&touching);
            run = run.start.min(touching.start)..run.end.max(touching.end);
        }
        self.link(run);
    }

    /// Takes `pages` neighbouring pages that end by `limit`: the lowest single page, or else the
    /// start of the shortest run that is long enough.
    pub fn take(&mut self, pages: u32, limit: PageNo) -> Option<PageNo> {
        let in_reach = |start: &PageNo| start.plus(pages) <= limit;
        let start = match pages {
            1 => self.by_start.keys().copied().next().filter(in_reach),
            _ => self.by_len.range((pages, PageNo(0))..).map(|run| run.1).find(in_reach),
        }?;
        let end = self.by_start[&start];
        self.unlink(&(start..end));
        self.link(start.plus(pages)..end);
        Some(start)
    }

    /// Takes the run that ends at `end`, if any, and gives the end of what is left before it.
    pub fn trim(&mut self, end: PageNo) -> PageNo {
        match self.last_up_to(end).filter(|run| run.end == end) {
            Some(run) => {
                self.unlink(&run);
                run.start
            }
            None => end,
        }
    }
}

impl Extend<Range<PageNo>> for Runs {
    fn extend<I: IntoIterator<Item = Range<PageNo>>>(&mut self, runs: I) {
        runs.into_iter().for_each(|run| self.insert(run));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_agree_with_a_set_of_pages() {
        let mut rng = fastrand::Rng::with_seed(3);
        let (mut runs, mut model) = (Runs::default(), BTreeSet::new());
        for _ in 0..5000 {
            let (start, pages) = (rng.u32(..200), rng.u32(1..6));
            if rng.u8(..3) == 0 {
                runs.insert(PageNo(start)..PageNo(start + pages));
                model.extend(start..start + pages);
            } else if let Some(taken) = runs.take(pages, PageNo(u32::MAX)) {
                assert!((taken.0..taken.0 + pages).all(|page| model.remove(&page)));
            } else {
                assert!(!model.iter().any(|p| (*p..p + pages).all(|page| model.contains(&page))));
            }
            assert!(runs.iter().flat_map(|run| run.start.0..run.end.0).eq(model.iter().copied()));
        }
    }
}
