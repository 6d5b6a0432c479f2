//! A piece of the trie as a plain list of links, which is how branches are rearranged.
//!
//! The list may be of any length and mix children of any height; `pack` turns it into pages.

use std::ops::Range;

use crate::key::Position;
use crate::page::{Branching, Child, Height};

pub type Links = Vec<Branching>;

/// The list that stands for one page.
pub fn single(child: Child) -> Links {
    vec![Branching { position: Position::default(), child }]
}

/// The position before link `index`; `None` at the list's two ends.
pub fn boundary(links: &[Branching], index: usize) -> Option<Position> {
    links.get(index).filter(|_| index > 0).map(|link| link.position)
}

/// The links that lead to the same child as link `index`.
pub fn sharing(links: &[Branching], index: usize) -> Range<usize> {
    let same = |link: &&Branching| link.child == links[index].child;
    let start = index - links[..index].iter().rev().take_while(same).count();
    start..index + links[index..].iter().take_while(same).count()
}

/// The links, in one slice for each child.
pub fn by_child(links: &[Branching]) -> impl Iterator<Item = &[Branching]> {
    links.chunk_by(|a, b| a.child == b.child)
}

/// The height of a branch of these links.
pub fn height(links: &[Branching]) -> Height {
    links.iter().map(|link| link.child.height()).max().unwrap_or(Height::LEAF).above()
}

/// Puts `new` in the place of `span`, whose keys it holds.
pub fn replace(links: &mut Links, span: Range<usize>, new: impl IntoIterator<Item = Branching>) {
    let (start, position) = (span.start, links[span.start].position);
    links.splice(span, new);
    links[start].position = position;
}

pub fn repoint(links: &mut [Branching], child: Child) {
    links.iter_mut().for_each(|link| link.child = child);
}

/// Takes out `span` with its keys. The keys on its two sides part at the earliest position in it.
pub fn remove(links: &mut Links, span: Range<usize>) {
    let start = span.start;
    let earliest = links.drain(span).map(|link| link.position).min();
    if let (Some(next), Some(earliest)) = (links.get_mut(start), earliest) {
        next.position = next.position.min(earliest);
    }
}

/// Drops each node whose two sides both lead straight to one leaf, which makes that test itself.
pub fn fold(links: &mut Links) {
    let mut kept = 0;
    for index in 0..links.len() {
        links[kept] = links[index];
        kept += 1;
        let after = boundary(links, index + 1);
        while kept > 1
            && links[kept - 1].child == links[kept - 2].child
            && boundary(links, kept - 1) > boundary(links, kept - 2).max(after)
        {
            kept -= 1;
        }
    }
    links.truncate(kept);
}
