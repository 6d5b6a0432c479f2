//! The table being looked at, and a lookup in it that tells of every node on its way.

use crate::error::Result;
use crate::key::{Side, TableKind};
use crate::page::{HEADER_SIZE, NODE_SIZE, Page};
use crate::pager::View;
use crate::store::{MAIN_TABLE, Snapshot, Table};
use crate::trie::{Pages, Trie};

pub(super) struct Subject<'a> {
    trie: Trie<View<'a>>,
    pub kind: TableKind,
}

/// A lookup's way through one page.
pub(super) struct Crossing<'a, 'n> {
    pub page: Page<'a>,
    /// The nodes that tested the key, each with the side taken.
    pub tests: &'n [(usize, Side)],
    /// The node that the closing back pointer names.
    pub reached: usize,
}

impl<'a> Subject<'a> {
    pub fn open(snapshot: &'a Snapshot, name: &str) -> Result<Self> {
        let state = snapshot.state()?;
        match state.catalog.require(name) {
            Ok(meta) => Ok(Self { trie: state.trie(meta), kind: (*meta.kind).clone() }),
            Err(_) if name == MAIN_TABLE => {
                let trie = Trie { pages: state.pages.view(), root: None };
                Ok(Self { trie, kind: TableKind::Bytes })
            }
            Err(error) => Err(error),
        }
    }

    pub fn trie(&self) -> Trie<View<'a>> {
        self.trie
    }

    pub fn table(&self) -> Table<'a> {
        Table::new(self.trie)
    }

    /// Searches for `key`, and gives the one stored key to compare it with, if there is any.
    pub fn descend(
        &self,
        key: &[u8],
        mut cross: impl FnMut(Crossing<'a, '_>),
    ) -> Result<Option<&'a [u8]>> {
        let Some(mut child) = self.trie().root else { return Ok(None) };
        let mut tests = Vec::with_capacity(32);
        loop {
            let page = self.trie().pages.page(child)?;
            let mut link = page.top();
            tests.clear();
            while !link.is_back() {
                let node = page.node(link.index());
                let side = if node.position().test(key) { Side::Right } else { Side::Left };
                tests.push((link.index(), side));
                link = node.link(side);
            }
            cross(Crossing { page, tests: &tests, reached: link.index() });
            if child.is_leaf() {
                return self.trie().key_at(page, link.index()).map(Some);
            }
            child = page.child_of(link.index());
        }
    }
}

/// Where a page is in the file; `None` if it has changed since the last checkpoint.
pub(super) fn file_offset(page: Page<'_>) -> Option<u64> {
    page.as_child().place().page().map(|number| number.offset())
}

pub(super) fn node_offset(page_offset: u64, node: usize) -> u64 {
    page_offset + (HEADER_SIZE + NODE_SIZE * node) as u64
}

pub(super) fn page_title(is_leaf: bool, offset: Option<u64>) -> String {
    let kind = if is_leaf { "leaf" } else { "branch" };
    offset.map_or_else(|| format!("{kind} in memory"), |at| format!("{kind} at offset {at}"))
}
