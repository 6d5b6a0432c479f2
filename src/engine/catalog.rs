//! The tables of one state, in a form that a commit can copy cheaply however many there are.

use std::cmp::Ordering;
use std::hash::{BuildHasher, RandomState};
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::key::TableKind;
use crate::page::{Child, TableId};
use crate::trie::Root;

#[derive(Clone, Debug)]
pub struct TableMeta {
    pub id: TableId,
    pub kind: Arc<TableKind>,
    pub root: Root,
    /// The number of entries, if a follower's backlog has changes that `root` leaves out.
    pub logged_len: Option<u64>,
}

impl TableMeta {
    pub fn new(id: TableId, kind: Arc<TableKind>, root: Root) -> Self {
        Self { id, kind, root, logged_len: None }
    }

    fn is_dirty(&self) -> bool {
        self.root.is_some_and(Child::in_memory)
    }

    /// The bytes that a manifest takes to list it.
    fn listed_len(&self, name: &str) -> usize {
        let mut kind = Vec::new();
        self.kind.encode(&mut kind);
        8 + name.len() + kind.len() + Child::SIZE
    }

    pub fn ensure_kind(&self, name: &str, requested: &TableKind) -> Result<()> {
        if *self.kind == *requested {
            return Ok(());
        }
        let (stored, requested) = (Box::new((*self.kind).clone()), Box::new(requested.clone()));
        Err(Error::WrongKind { table: name.into(), stored, requested })
    }
}

type Tree = Option<Arc<Node>>;

/// A node of a treap. States share all nodes but those on the paths to what they change.
#[derive(Clone, Debug)]
struct Node {
    name: Arc<str>,
    table: TableMeta,
    /// Random, and no lower than the children's, which keeps the tree shallow for any names.
    priority: u32,
    /// Whether this table, or one below it, has pages in memory.
    has_dirty: bool,
    children: [Tree; 2],
}

impl Node {
    fn refresh(&mut self) {
        self.has_dirty =
            self.table.is_dirty() || self.children.iter().flatten().any(|child| child.has_dirty);
    }
}

/// Joins two trees. Every name in the first is below every name in the second.
fn merge([low, high]: [Tree; 2]) -> Tree {
    let (mut top, side, other) = match (low, high) {
        (Some(low), Some(high)) if low.priority >= high.priority => (low, 1, Some(high)),
        (low, Some(high)) => (high, 0, low),
        (low, None) => return low,
    };
    let node = Arc::make_mut(&mut top);
    let inner = node.children[side].take();
    node.children[side] = merge(if side == 1 { [inner, other] } else { [other, inner] });
    node.refresh();
    Some(top)
}

/// Sets or removes one table, and gives what was there.
fn set(tree: &mut Tree, name: &Arc<str>, table: Option<TableMeta>) -> Option<TableMeta> {
    let Some(top) = tree else {
        let (name, priority) = (name.clone(), RandomState::new().hash_one(()) as u32);
        *tree = table.map(|table| {
            let has_dirty = table.is_dirty();
            Arc::new(Node { name, table, priority, has_dirty, children: [None, None] })
        });
        return None;
    };
    let node = Arc::make_mut(top);
    let side = match (name.cmp(&node.name), table) {
        (Ordering::Equal, Some(table)) => {
            let old = std::mem::replace(&mut node.table, table);
            node.refresh();
            return Some(old);
        }
        (Ordering::Equal, None) => {
            let old = node.table.clone();
            *tree = merge(std::mem::take(&mut node.children));
            return Some(old);
        }
        (order, table) => (usize::from(order == Ordering::Greater), table),
    };
    let (side, old) = (side.0, set(&mut node.children[side.0], name, side.1));
    let Some(mut risen) = node.children[side].take_if(|child| child.priority > node.priority)
    else {
        node.refresh();
        return old;
    };
    let child = Arc::make_mut(&mut risen);
    node.children[side] = child.children[1 - side].take();
    node.refresh();
    child.children[1 - side] = tree.take();
    child.refresh();
    *tree = Some(risen);
    old
}

/// The first name from `from` on, of any table or of one with pages in memory.
fn first<'t>(tree: &'t Tree, from: Bound<&str>, only_dirty: bool) -> Option<&'t Arc<str>> {
    let node = tree.as_ref().filter(|node| node.has_dirty || !only_dirty)?;
    let here = || {
        let own = (node.table.is_dirty() || !only_dirty).then_some(&node.name);
        first(&node.children[0], from, only_dirty).or(own)
    };
    let is_reached = RangeBounds::<str>::contains(&(from, Bound::Unbounded), &*node.name);
    is_reached.then(here).flatten().or_else(|| first(&node.children[1], from, only_dirty))
}

#[derive(Clone, Debug, Default)]
pub struct Catalog {
    tree: Tree,
    listed_len: usize,
    pub next_id: TableId,
}

impl Catalog {
    #[inline]
    pub fn get(&self, name: &str) -> Option<(&Arc<str>, &TableMeta)> {
        let mut node = self.tree.as_ref()?;
        loop {
            node = match name.cmp(&node.name) {
                Ordering::Equal => return Some((&node.name, &node.table)),
                order => node.children[usize::from(order == Ordering::Greater)].as_ref()?,
            };
        }
    }

    pub fn require(&self, name: &str) -> Result<&TableMeta> {
        self.get(name).map(|(_, table)| table).ok_or_else(|| Error::NoSuchTable(name.into()))
    }

    pub fn set(&mut self, name: Arc<str>, table: Option<TableMeta>) {
        self.listed_len += table.as_ref().map_or(0, |table| table.listed_len(&name));
        self.listed_len -= set(&mut self.tree, &name, table).map_or(0, |old| old.listed_len(&name));
    }

    /// As `set`, for a table that is there and keeps its kind.
    pub fn update(&mut self, name: &Arc<str>, table: TableMeta) {
        set(&mut self.tree, name, Some(table));
    }

    /// The bytes that a manifest takes besides its runs of free pages, or a few more.
    pub fn listed_len(&self) -> usize {
        64 + self.listed_len
    }

    /// The number for a new table. Numbers are only hints for salvage, so they may wrap.
    pub fn take_id(&mut self) -> TableId {
        let next = TableId(self.next_id.0.wrapping_add(1));
        std::mem::replace(&mut self.next_id, next)
    }

    /// The first name from `from` on, of any table or of one with pages in memory.
    pub fn first_from(&self, from: Bound<&str>, only_dirty: bool) -> Option<Arc<str>> {
        first(&self.tree, from, only_dirty).cloned()
    }

    /// The tables in order of name.
    pub fn list(&self) -> Vec<(&Arc<str>, &TableMeta)> {
        let (mut tables, mut above, mut next) = (Vec::new(), Vec::new(), &self.tree);
        loop {
            while let Some(node) = next {
                above.push(node);
                next = &node.children[0];
            }
            let Some(node) = above.pop() else { return tables };
            tables.push((&node.name, &node.table));
            next = &node.children[1];
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn a_catalog_agrees_with_a_map_and_leaves_its_copies_alone() {
        let mut rng = fastrand::Rng::with_seed(4);
        let (mut catalog, mut model) = (Catalog::default(), BTreeMap::new());
        let listed = |catalog: &Catalog| -> BTreeMap<_, _> {
            catalog.list().into_iter().map(|(name, table)| (name.clone(), table.root)).collect()
        };
        for _ in 0..3000 {
            let (copy, before) = (catalog.clone(), model.clone());
            let name = Arc::<str>::from(rng.u8(..100).to_string());
            // The top bit of a link marks a page in memory.
            let root = rng.bool().then(|| Child::read(&[rng.u8(..140); Child::SIZE], 0));
            let table = (rng.u8(..3) > 0).then(|| TableMeta::new(TableId(0), Arc::default(), root));
            _ = if table.is_some() {
                model.insert(name.clone(), root)
            } else {
                model.remove(&name)
            };
            catalog.set(name.clone(), table);
            assert!(listed(&catalog) == model && listed(&copy) == before);
            assert_eq!(catalog.listed_len, model.keys().map(|name| 25 + name.len()).sum::<usize>());
            let mut later = model.range::<str, _>((Bound::Excluded(&*name), Bound::Unbounded));
            let dirty = later.find(|(_, root)| root.is_some_and(Child::in_memory));
            assert_eq!(
                catalog.first_from(Bound::Excluded(&name), true).as_ref(),
                dirty.map(|d| d.0)
            );
        }
    }
}
