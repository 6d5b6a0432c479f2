//! The tables of one state, in a form that a commit can copy cheaply however many there are.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::key::TableKind;
use crate::page::TableId;
use crate::trie::Root;

#[derive(Clone, Debug)]
pub struct TableMeta {
    pub id: TableId,
    pub kind: Arc<TableKind>,
    pub root: Root,
}

impl TableMeta {
    pub fn ensure_kind(&self, name: &str, requested: &TableKind) -> Result<()> {
        if *self.kind == *requested {
            return Ok(());
        }
        let (stored, requested) = (Box::new((*self.kind).clone()), Box::new(requested.clone()));
        Err(Error::WrongKind { table: name.into(), stored, requested })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Catalog {
    /// Shared between states.
    base: Arc<BTreeMap<Arc<str>, TableMeta>>,
    /// What differs from `base`; `None` for a table that is gone.
    recent: BTreeMap<Arc<str>, Option<TableMeta>>,
    pub next_id: TableId,
}

impl Catalog {
    #[inline]
    pub fn get(&self, name: &str) -> Option<(&Arc<str>, &TableMeta)> {
        match self.recent.get_key_value(name) {
            Some((name, table)) => Some((name, table.as_ref()?)),
            None => self.base.get_key_value(name),
        }
    }

    pub fn require(&self, name: &str) -> Result<&TableMeta> {
        self.get(name).map(|(_, table)| table).ok_or_else(|| Error::NoSuchTable(name.into()))
    }

    pub fn set(&mut self, name: Arc<str>, table: Option<TableMeta>) {
        self.recent.insert(name, table);
        if self.recent.len() > self.base.len().isqrt().max(16) {
            let base = Arc::make_mut(&mut self.base);
            for (name, table) in std::mem::take(&mut self.recent) {
                match table {
                    Some(table) => base.insert(name, table),
                    None => base.remove(&name),
                };
            }
        }
    }

    /// The number for a new table. Numbers are only hints for salvage, so they may wrap.
    pub fn take_id(&mut self) -> TableId {
        let next = TableId(self.next_id.0.wrapping_add(1));
        std::mem::replace(&mut self.next_id, next)
    }

    /// The tables in order of name.
    pub fn list(&self) -> Vec<(&Arc<str>, &TableMeta)> {
        let unchanged = self.base.iter().filter(|(name, _)| !self.recent.contains_key(*name));
        let changed = self.recent.iter().filter_map(|(name, table)| Some((name, table.as_ref()?)));
        let mut tables: Vec<_> = unchanged.chain(changed).collect();
        tables.sort_by_key(|(name, _)| *name);
        tables
    }
}
