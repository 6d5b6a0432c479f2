//! Visiting every page of a trie, for the tools that look at its structure.

use super::Root;
use crate::key::Position;
use crate::page::{Child, Page};

/// A link that a walk has reached.
#[derive(Clone, Debug)]
pub struct Visit {
    pub child: Child,
    /// The number of pages above.
    pub depth: usize,
    /// The rank of the first entry below.
    pub rank: u64,
    /// Where that entry parts from the one before it.
    pub before: Option<Position>,
    /// Where the entry after the last one below parts from it.
    pub after: Option<Position>,
    /// The positions between the links that share this leaf.
    pub shared_at: Vec<Position>,
}

/// Calls `visit` for each page in key order, parents first. It gives back the page to go into it.
pub fn walk_pages<'a, E>(
    root: Root,
    mut visit: impl FnMut(&Visit) -> Result<Option<Page<'a>>, E>,
) -> Result<(), E> {
    let top = root.map(|child| Visit {
        child,
        depth: 0,
        rank: 0,
        before: None,
        after: None,
        shared_at: Vec::new(),
    });
    let mut stack = Vec::from_iter(top);
    while let Some(at) = stack.pop() {
        let Some(page) = visit(&at)?.filter(|_| !at.child.is_leaf()) else { continue };
        let (mut end, mut rank) = (page.len(), at.rank + at.child.count());
        while end > 0 {
            let (slot, start) = (page.slot(end - 1), page.sharing(end - 1).start);
            rank -= page.child(slot).count();
            stack.push(Visit {
                child: page.child(slot),
                depth: at.depth + 1,
                rank,
                before: page.boundary(start).or(at.before),
                after: page.boundary(end).or(at.after),
                shared_at: (start + 1..end).map(|i| page.node(i).position()).collect(),
            });
            end = start;
        }
    }
    Ok(())
}
