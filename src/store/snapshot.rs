//! One committed state, to read at leisure.

use std::fmt;
use std::sync::Arc;

use super::Table;
use crate::engine::{Backlog, Catalog, Following, State, TableMeta};
use crate::error::{Error, Result};
use crate::key::TableKind;

/// The whole store as it was after one commit. It never changes, may outlive its [`Store`], and
/// keeps only the pages that it can see from being reused. One from a writable handle that has
/// been closed keeps later writers from reusing any page that was free when they started.
///
/// [`Store`]: crate::Store
#[derive(Clone)]
pub struct Snapshot {
    /// The state, but for any backlog.
    base: Arc<State>,
    /// Tells a writer in another process to leave the pages alone.
    following: Option<Arc<Following>>,
}

/// A table's name, kind and size.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// The table's name.
    pub name: String,
    /// What it holds.
    pub kind: TableKind,
    /// The number of entries.
    pub entries: u64,
}

impl Snapshot {
    pub(super) fn new(base: Arc<State>, following: Option<Arc<Following>>) -> Self {
        Self { base, following }
    }

    #[inline]
    fn backlog(&self) -> Option<&Backlog> {
        self.following.as_ref()?.backlog.as_deref()
    }

    /// The state with all of its tries built.
    pub(crate) fn state(&self) -> Result<&State> {
        Ok(self.backlog().map_or(Ok(&self.base), Backlog::replayed)?)
    }

    /// The tables, and any commits that their roots leave out.
    #[inline]
    fn catalog(&self) -> (&Catalog, &State, Option<&Backlog>) {
        match self.backlog().map(|backlog| (backlog, backlog.if_replayed())) {
            None => (&self.base.catalog, &self.base, None),
            Some((_, Some(state))) => (&state.catalog, state, None),
            Some((backlog, None)) => (&backlog.catalog, &self.base, Some(backlog)),
        }
    }

    #[inline]
    pub(super) fn find(&self, name: &str) -> Result<(&Arc<str>, &TableMeta, Table<'_>)> {
        let (catalog, state, backlog) = self.catalog();
        let (name, meta) = catalog.get(name).ok_or_else(|| Error::NoSuchTable(name.into()))?;
        Ok((name, meta, Table::with_backlog(state.trie(meta), backlog.zip(Some(name)))))
    }

    /// A table of plain bytes. A missing table, or one of another kind, is an error.
    #[inline]
    pub fn table(&self, name: &str) -> Result<Table<'_>> {
        self.table_of_kind(name, &TableKind::Bytes)
    }

    #[inline]
    pub(crate) fn table_of_kind(&self, name: &str, kind: &TableKind) -> Result<Table<'_>> {
        let (_, meta, table) = self.find(name)?;
        meta.ensure_kind(name, kind).map(|()| table)
    }

    /// A table of any kind, with its keys and values as the bytes that are stored.
    pub fn raw_table(&self, name: &str) -> Result<Table<'_>> {
        self.find(name).map(|(_, _, table)| table)
    }

    /// Every table, in order of name.
    pub fn tables(&self) -> Vec<TableInfo> {
        let (catalog, state, backlog) = self.catalog();
        let tables = catalog.list().into_iter();
        tables
            .map(|(name, table)| TableInfo {
                name: name.to_string(),
                kind: (*table.kind).clone(),
                entries: Table::with_backlog(state.trie(table), backlog.zip(Some(name))).len(),
            })
            .collect()
    }

    /// The number of commits that led to this state.
    pub fn commits(&self) -> u64 {
        self.backlog().map_or(self.base.log, |backlog| backlog.log).sequence.0
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").field("commits", &self.commits()).finish_non_exhaustive()
    }
}
