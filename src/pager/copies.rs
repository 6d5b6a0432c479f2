//! Copies in the file of pages that are still read from memory.
//!
//! Each page is first copied, which another thread may finish, and only later replaced by its copy.
//! A transaction can use a copy once that is written. Readers get it only once it is synced, because
//! after a failed sync mapped bytes can change back under a borrowed slice.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use super::output::ParcelNo;
use crate::page::{Child, Extent, PageNo, Place};
use crate::trie::Goal;

#[derive(Clone, Copy, Debug)]
pub enum Link {
    Page(Child),
    Extent(Extent),
}

impl Link {
    pub fn place(self) -> Place {
        match self {
            Self::Page(child) => child.place(),
            Self::Extent(extent) => extent.place,
        }
    }

    pub fn pages(self) -> u32 {
        if let Self::Extent(extent) = self { extent.pages() } else { 1 }
    }

    /// The pages of a link into the file.
    pub fn run(self) -> Range<PageNo> {
        let start = self.place().page().expect("a copy is in the file");
        start..start.plus(self.pages())
    }
}

/// No user chooses an address, so one multiplication is enough.
#[derive(Debug, Default)]
struct AddressHasher(u64);

impl Hasher for AddressHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.write_u64((*byte).into()));
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0 ^ self.0 >> 32
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Duplicate {
    pub link: Link,
    /// The parcel that ends it.
    pub parcel: ParcelNo,
    /// Whether it is a long extent that did not take its room at the file's end.
    pub is_in_hole: bool,
}

#[derive(Debug, Default)]
pub struct Copies {
    /// Each copy, by the address of its original.
    by_address: HashMap<u64, Duplicate, BuildHasherDefault<AddressHasher>>,
    pages: u32,
    /// The first parcel that is not known to be written, and the first not known to be synced.
    pub unwritten: ParcelNo,
    pub unsynced: ParcelNo,
}

impl Copies {
    pub fn pages(&self) -> u32 {
        self.pages
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<PageNo>> {
        self.by_address.values().map(|copy| copy.link.run())
    }

    pub fn contains(&self, address: u64) -> bool {
        self.by_address.contains_key(&address)
    }

    pub fn insert(&mut self, address: u64, copy: Duplicate) {
        self.pages += copy.link.pages();
        self.by_address.insert(address, copy);
    }

    #[inline]
    pub fn take(&mut self, address: u64) -> Option<Duplicate> {
        if self.by_address.is_empty() {
            return None;
        }
        self.by_address.remove(&address).inspect(|copy| self.pages -= copy.link.pages())
    }

    /// Takes a copy if a sweep with this goal may link to it.
    pub fn take_for(&mut self, address: u64, goal: &Goal) -> Option<Duplicate> {
        let parcel = self.by_address.get(&address)?.parcel;
        let is_ready = match goal {
            Goal::Copy => parcel < self.unsynced,
            Goal::Stream => parcel < self.unwritten,
            _ => true,
        };
        if is_ready { self.take(address) } else { None }
    }
}
