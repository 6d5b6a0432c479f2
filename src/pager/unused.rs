//! The unused pages that a checkpoint records, and their way from one writer to the next.
//!
//! A reader in another process may outlast any number of writers. So that it pins only its own
//! pages, each checkpoint says which earlier checkpoints can still see which unused pages.

use std::collections::BTreeMap;

use super::versions::Resource;
use super::{Hold, Pager, Runs};
use crate::page::{Generation, PageNo};

/// The generations of the first and the last checkpoint that can see some pages.
pub type SeenBy = (Generation, Generation);

/// Pages that no checkpoint can see.
pub const UNSEEN: SeenBy = (Generation(0), Generation(0));

pub type Unused = BTreeMap<SeenBy, Runs>;

impl Pager {
    /// The pages that the present state does not use, by which of `checkpoints` can see them.
    /// Those are the generations, in rising order, of the checkpoints that a reader may have pinned.
    pub fn unused(&self, checkpoints: &[Generation]) -> Unused {
        let mut unused = Unused::from([(UNSEEN, self.space.free.clone())]);
        for (born, last_seen, run) in self.versions.waiting_pages() {
            let mut seeing =
                checkpoints.iter().copied().filter(|at| (born..=last_seen).contains(at));
            let seen_by =
                seeing.next().map_or(UNSEEN, |first| (first, seeing.next_back().unwrap_or(first)));
            unused.entry(seen_by).or_default().insert(run);
        }
        unused
    }

    /// The number of unused pages that older states still hold.
    pub fn waiting(&self) -> u64 {
        self.versions.waiting_pages().map(|(_, _, run)| u64::from(run.end.0 - run.start.0)).sum()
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
        let listed =
            unused.values().flat_map(Runs::iter).map(|run| u64::from(run.end.0 - run.start.0));
        self.usage.pages -= listed.sum::<u64>();
        unused.entry(UNSEEN).or_default().insert(self.space.end..file_end);
        self.space.end = file_end;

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
                    self.defer_runs(first, &runs);
                }
            }
        }
        if unknown.is_empty() {
            self.space.free = unused.remove(&UNSEEN).unwrap_or_default();
            self.space.free.extend(unused.values().flat_map(Runs::iter));
        } else {
            let hold = self.versions.push(self.durable, self.usage);
            holds.extend(unknown.into_iter().map(|pin| (pin, hold.clone())));
            unused.values().for_each(|runs| self.defer_runs(Generation::default(), runs));
        }
        holds
    }

    fn defer_runs(&mut self, born: Generation, runs: &Runs) {
        for run in runs.iter() {
            self.versions.defer(born, Resource::Pages(run.start, run.end));
        }
    }
}
