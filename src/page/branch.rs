//! A branch's payloads: one record for each child, which several adjacent nodes may share.

use super::{Child, Height, NODE_SIZE, Node, PAGE_SIZE, Page, PageMut};
use crate::key::Position;

/// One node of a branch, taken out of its page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Branching {
    /// Where the keys under this link part from those under the one before, if there is one.
    pub position: Position,
    pub child: Child,
}

/// The room that a branch needs.
pub fn branch_size(nodes: usize, children: usize) -> usize {
    nodes * NODE_SIZE + children * Child::SIZE
}

#[inline(always)]
fn record_at(slot: usize) -> usize {
    PAGE_SIZE - Child::SIZE * ((slot & 255) + 1)
}

impl<'a> Page<'a> {
    /// The number, counted in key order, of the child that node `index` leads to.
    #[inline(always)]
    pub fn slot(self, index: usize) -> usize {
        (PAGE_SIZE - 1 - self.node(index).payload()) / Child::SIZE
    }

    /// The number of children.
    #[inline(always)]
    pub fn slots(self) -> usize {
        self.slot(self.len().wrapping_sub(1)) + 1
    }

    #[inline(always)]
    pub fn child(self, slot: usize) -> Child {
        Child::read(self.0, record_at(slot)).under(self.as_child())
    }

    /// The child that node `index` leads to.
    #[inline(always)]
    pub fn child_of(self, index: usize) -> Child {
        self.stored_child_of(index).under(self.as_child())
    }

    #[inline(always)]
    pub(super) fn stored_child_of(self, index: usize) -> Child {
        Child::read(self.0, self.node(index).payload() & !(Child::SIZE - 1))
    }

    pub fn children(self) -> impl DoubleEndedIterator<Item = Child> + use<'a> {
        (0..self.slots()).map(move |slot| self.child(slot))
    }

    pub fn branchings(self) -> impl Iterator<Item = Branching> + use<'a> {
        (0..self.len()).map(move |index| Branching {
            position: self.node(index).position(),
            child: self.child_of(index),
        })
    }

    #[inline(always)]
    fn count_in(self, from: usize, to: usize) -> u64 {
        let records = &self.0[PAGE_SIZE - Child::SIZE * to..PAGE_SIZE - Child::SIZE * from];
        records.as_chunks::<{ Child::SIZE }>().0.iter().map(|r| Child::read(r, 0).count()).sum()
    }

    /// The number of entries under the children before `slot`, summed from the nearer end.
    #[inline]
    pub fn count_before(self, slot: usize) -> u64 {
        let slots = self.slots();
        if 2 * slot <= slots {
            self.count_in(0, slot)
        } else {
            self.as_child().count() - self.count_in(slot, slots)
        }
    }

    /// The child that holds this branch's entry number `rank`, and the entries before that child.
    pub fn slot_of_rank(self, rank: u64) -> (usize, u64) {
        let (mut slot, mut before) = (0, 0);
        let last = self.slots() - 1;
        while slot < last && before + self.child(slot).count() <= rank {
            before += self.child(slot).count();
            slot += 1;
        }
        (slot, before)
    }
}

impl PageMut<'_> {
    /// Makes this a branch of `links`, which fit. False if their positions are impossible.
    #[must_use]
    pub fn build_branch(&mut self, links: &[Branching], height: Height) -> bool {
        let (mut start, mut count) = (PAGE_SIZE, 0);
        for (index, link) in links.iter().enumerate() {
            if index == 0 || links[index - 1].child != link.child {
                start -= Child::SIZE;
                link.child.write(self.0, start);
                count += link.child.count();
            }
            self.set_node(index, Node::unlinked(start, link.position));
        }
        self.set_link(self.page().as_child().describing(count, links.len(), height));
        self.link_nodes() && self.page().as_child().count() == count
    }

    /// Replaces a child by one that holds the same stretch of the trie, and keeps the count right.
    #[inline]
    pub fn set_child(&mut self, slot: usize, child: Child) {
        let own = self.page().as_child();
        let count = own.count() - self.page().child(slot).count() + child.count();
        child.write(self.0, record_at(slot));
        self.set_link(own.describing(count, own.nodes(), own.height()));
    }
}
