//! Numbered storage for nodes.
//!
//! Nodes refer to each other by number. That allows back pointers and doubly linked leaves in safe
//! Rust, and dropping, cloning or printing a structure is a loop however deep it is.

use std::marker::PhantomData;
use std::mem;
use std::num::NonZeroU32;
use std::ops::{Index, IndexMut};

use super::Error;

/// Node numbers leave their top bit free, for a link to say which kind of node it leads to.
const MAX_NODES: usize = (1 << 31) - 1;

/// The number of a node of kind `K`, counted from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Id<K>(NonZeroU32, PhantomData<K>);

impl<K> Id<K> {
    #[inline]
    pub(super) fn from_number(number: u32) -> Option<Self> {
        NonZeroU32::new(number).map(|number| Self(number, PhantomData))
    }

    #[inline]
    pub(super) fn number(self) -> u32 {
        self.0.get()
    }

    fn from_index(index: usize) -> Self {
        assert!(index < MAX_NODES, "a node was added without a check for room");
        Self(NonZeroU32::MIN.saturating_add(index as u32), PhantomData)
    }

    #[inline]
    fn index(self) -> usize {
        self.number() as usize - 1
    }
}

/// How the numbers of an arena's nodes change when it is appended to another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift<K>(usize, PhantomData<K>);

impl<K> Shift<K> {
    pub(super) fn apply(self, id: Id<K>) -> Id<K> {
        Id::from_index(id.index() + self.0)
    }
}

#[derive(Clone, Debug)]
enum Slot<K, T> {
    Used(T),
    Free { next: Option<Id<K>> },
}

/// Nodes of type `T`. The slot of a removed node goes to the next one added.
#[derive(Clone, Debug)]
pub(super) struct Arena<K, T> {
    slots: Vec<Slot<K, T>>,
    free: Option<Id<K>>,
    len: usize,
}

impl<K, T> Default for Arena<K, T> {
    fn default() -> Self {
        Self { slots: Vec::new(), free: None, len: 0 }
    }
}

impl<K: Copy, T> Arena<K, T> {
    /// The memory that one node takes here.
    pub(super) const NODE_BYTES: u64 = size_of::<Slot<K, T>>() as u64;

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The number of slots, used or free.
    pub(super) fn extent(&self) -> usize {
        self.slots.len()
    }

    /// Called before a change begins, so that it cannot run out of numbers halfway.
    pub(super) fn check_room(&self, nodes: usize) -> Result<(), Error> {
        if nodes <= MAX_NODES - self.slots.len() { Ok(()) } else { Err(Error::Full) }
    }

    /// Allocates for exactly `nodes` more nodes.
    pub(super) fn reserve(&mut self, nodes: u64) -> Result<(), Error> {
        let nodes = usize::try_from(nodes).map_err(|_| Error::Full)?;
        self.check_room(nodes)?;
        self.slots.try_reserve_exact(nodes).map_err(|_| Error::Full)
    }

    /// The number that the next node added will get.
    pub(super) fn next_id(&self) -> Id<K> {
        self.free.unwrap_or_else(|| Id::from_index(self.slots.len()))
    }

    pub(super) fn add(&mut self, node: T) -> Id<K> {
        let id = self.next_id();
        match self.slots.get_mut(id.index()) {
            None => self.slots.push(Slot::Used(node)),
            Some(slot) => match mem::replace(slot, Slot::Used(node)) {
                Slot::Free { next } => self.free = next,
                Slot::Used(_) => unreachable!("the free list leads to a node in use"),
            },
        }
        self.len += 1;
        id
    }

    pub(super) fn remove(&mut self, id: Id<K>) -> T {
        let freed = Slot::Free { next: self.free.replace(id) };
        self.len -= 1;
        match mem::replace(&mut self.slots[id.index()], freed) {
            Slot::Used(node) => node,
            Slot::Free { .. } => unreachable!("a node was removed twice"),
        }
    }

    /// Every node, in no useful order.
    pub(super) fn iter(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().filter_map(|slot| match slot {
            Slot::Used(node) => Some(node),
            Slot::Free { .. } => None,
        })
    }

    /// What the next [`append`](Self::append) will do to the numbers of the nodes it brings.
    pub(super) fn shift(&self) -> Shift<K> {
        Shift(self.slots.len(), PhantomData)
    }

    /// Moves in the nodes of `other`, letting `renumber` correct the links in each.
    pub(super) fn append(&mut self, other: Self, mut renumber: impl FnMut(&mut T)) {
        self.len += other.len;
        for mut slot in other.slots {
            match &mut slot {
                Slot::Used(node) => renumber(node),
                Slot::Free { next } => *next = self.free.replace(Id::from_index(self.slots.len())),
            }
            self.slots.push(slot);
        }
    }
}

impl<K, T> Index<Id<K>> for Arena<K, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: Id<K>) -> &T {
        match &self.slots[id.index()] {
            Slot::Used(node) => node,
            Slot::Free { .. } => unreachable!("a link leads to a removed node"),
        }
    }
}

impl<K, T> IndexMut<Id<K>> for Arena<K, T> {
    #[inline]
    fn index_mut(&mut self, id: Id<K>) -> &mut T {
        match &mut self.slots[id.index()] {
            Slot::Used(node) => node,
            Slot::Free { .. } => unreachable!("a link leads to a removed node"),
        }
    }
}

/// The kinds of node. Each has its own type of number, so one cannot be taken for another.
pub(super) mod kind {
    /// A node that only tests keys.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Branch {}

    /// A node that only holds keys.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Leaf {}

    /// A node that does both.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Node {}
}

pub(super) type BranchId = Id<kind::Branch>;
pub(super) type LeafId = Id<kind::Leaf>;
pub(super) type NodeId = Id<kind::Node>;
