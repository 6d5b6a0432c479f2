//! Lookup: bit tests from top to bottom, then one key comparison.

use super::{Pages, Trie};
use crate::error::Result;
use crate::key::Entry;
use crate::page::{Child, Field, Page};

/// Enough lookups in flight to keep the memory system busy.
const LANES: usize = 16;

impl<'a, P: Pages<'a>> Trie<P> {
    pub fn len(self) -> u64 {
        self.root.map_or(0, Child::count)
    }

    #[inline(always)]
    pub fn get(self, key: &[u8]) -> Result<Option<&'a [u8]>> {
        let Some(mut child) = self.root else { return Ok(None) };
        let mut page = self.pages.page(child)?;
        while !child.is_leaf() {
            child = page.child_of(page.find(key));
            self.pages.prefetch(child);
            page = self.pages.page(child)?;
        }
        self.value_if(page, page.find(key), key)
    }

    /// Looks up several keys in lock step, so that their cache misses overlap.
    pub fn get_many<K: AsRef<[u8]>>(
        self,
        mut keys: impl Iterator<Item = K>,
    ) -> Result<Vec<Option<&'a [u8]>>> {
        let Some(root) = self.root else { return Ok(keys.map(|_| None).collect()) };
        let top = self.pages.page(root)?;
        let mut values = Vec::with_capacity(keys.size_hint().0);
        let mut owned = Vec::with_capacity(LANES);
        loop {
            owned.clear();
            owned.extend(keys.by_ref().take(LANES));
            let mut lanes = [(&[][..], top, 0); LANES];
            let lanes = &mut lanes[..owned.len()];
            for (lane, key) in lanes.iter_mut().zip(&owned) {
                lane.0 = key.as_ref();
            }
            self.descend_together(lanes)?;
            for &(key, leaf, index) in &*lanes {
                values.push(self.value_if(leaf, index, key)?);
            }
            if owned.len() < LANES {
                return Ok(values);
            }
        }
    }

    /// Takes each lane from its page to the entry that its key leads to.
    fn descend_together(self, lanes: &mut [(&[u8], Page<'a>, usize)]) -> Result<()> {
        let mut active = (1u32 << lanes.len()) - 1;
        let mut children = [None; LANES];
        while active != 0 {
            for (lane, (key, page, index)) in lanes.iter_mut().enumerate() {
                if active >> lane & 1 == 1 {
                    if let Some(child) = children[lane].take() {
                        *page = self.pages.page(child)?;
                    }
                    *index = page.find(key);
                    let payload = &page.0[page.node(*index).payload()..];
                    self.pages.prefetch_bytes(&payload[..payload.len().min(key.len() + 1)]);
                }
            }
            for (lane, (_, page, index)) in lanes.iter().enumerate() {
                if page.as_child().is_leaf() {
                    active &= !(1 << lane);
                } else {
                    let child = page.child_of(*index);
                    self.pages.prefetch(child);
                    children[lane] = Some(child);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn value_if(self, leaf: Page<'a>, index: usize, key: &[u8]) -> Result<Option<&'a [u8]>> {
        match leaf.inline_entry(index) {
            Some((found, value)) => Ok((found == key).then_some(value)),
            None if self.key_at(leaf, index)? == key => {
                self.field(leaf.payload(index).value).map(Some)
            }
            None => Ok(None),
        }
    }

    fn field(self, field: Field<'a>) -> Result<&'a [u8]> {
        match field {
            Field::Inline(bytes) => Ok(bytes),
            Field::Extent(extent) => self.pages.extent(extent),
        }
    }

    /// The key of an entry, without a look at its value.
    #[inline(always)]
    pub fn key_at(self, leaf: Page<'a>, index: usize) -> Result<&'a [u8]> {
        match leaf.inline_entry(index) {
            Some((key, _)) => Ok(key),
            None => self.field(leaf.payload(index).key),
        }
    }

    #[inline(always)]
    pub fn entry_at(self, leaf: Page<'a>, index: usize) -> Result<Entry<'a>> {
        match leaf.inline_entry(index) {
            Some(entry) => Ok(entry),
            None => self.entry_with_extents(leaf, index),
        }
    }

    #[inline(never)]
    fn entry_with_extents(self, leaf: Page<'a>, index: usize) -> Result<Entry<'a>> {
        let payload = leaf.payload(index);
        Ok((self.field(payload.key)?, self.field(payload.value)?))
    }
}
