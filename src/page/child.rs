//! The sixteen bytes by which a branch, or a table, links to a page.

use super::PAGE_SIZE;
use crate::bytes::{set, u64_at};
use crate::error::Error;

/// A page's number in the data file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PageNo(pub u32);

impl PageNo {
    /// The first page after the two superblocks.
    pub const FIRST: Self = Self(2);

    #[inline(always)]
    pub fn offset(self) -> u64 {
        u64::from(self.0) * PAGE_SIZE as u64
    }

    pub fn plus(self, pages: u32) -> Self {
        Self(self.0.saturating_add(pages))
    }
}

/// Counts states of the store. A page is seen only by states of its own generation or later.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Generation(pub u64);

/// The number that a table keeps through renaming.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct TableId(pub u32);

/// A leaf has height 0, and a branch is higher than each of its children.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Height(pub u16);

impl Height {
    pub const LEAF: Self = Self(0);
    pub const MAX: Self = Self(0x3FFF);

    pub fn above(self) -> Self {
        Self(self.0 + 1)
    }
}

/// Where a page or an extent is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    File {
        page: PageNo,
        checksum: u32,
    },
    /// Changed since it was last written. No file ever holds such a link.
    Memory {
        address: u64,
    },
}

impl Place {
    #[inline(always)]
    pub(super) fn decode(word: u64, in_memory: bool) -> Self {
        if in_memory {
            Self::Memory { address: word }
        } else {
            Self::File { page: PageNo(word as u32), checksum: (word >> 32) as u32 }
        }
    }

    pub(super) fn encode(self) -> u64 {
        match self {
            Self::File { page, checksum } => u64::from(page.0) | u64::from(checksum) << 32,
            Self::Memory { address } => address,
        }
    }

    pub fn page(self) -> Option<PageNo> {
        match self {
            Self::File { page, .. } => Some(page),
            Self::Memory { .. } => None,
        }
    }

    /// Reports damage here. A page in memory has it from one in the file, which `check` can find.
    #[cold]
    pub fn damaged(self, problem: &'static str) -> Error {
        match self.page() {
            Some(page) => Error::in_data(page.offset(), problem),
            None => Error::in_data(0, format!("{problem}, in a page changed since the checkpoint")),
        }
    }
}

const COUNT_MASK: u64 = (1 << 40) - 1;
const NODES_SHIFT: u32 = 40;
const HEIGHT_SHIFT: u32 = 48;
const HAS_EXTENTS: u64 = 1 << 62;
const IN_MEMORY: u64 = 1 << 63;

/// A link to a page, with enough about the page to count, prefetch or drop it unread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Child {
    place: u64,
    summary: u64,
}

impl Child {
    pub const SIZE: usize = 16;

    #[inline(always)]
    pub fn read(bytes: &[u8], at: usize) -> Self {
        Self { place: u64_at(bytes, at), summary: u64_at(bytes, at + 8) }
    }

    #[inline(always)]
    pub fn write(self, bytes: &mut [u8], at: usize) {
        set(bytes, at, &self.place.to_le_bytes());
        set(bytes, at + 8, &self.summary.to_le_bytes());
    }

    #[inline(always)]
    pub fn place(self) -> Place {
        Place::decode(self.place, self.in_memory())
    }

    #[inline(always)]
    pub fn in_memory(self) -> bool {
        self.summary & IN_MEMORY != 0
    }

    /// The number of entries in the page or below it.
    #[inline(always)]
    pub fn count(self) -> u64 {
        self.summary & COUNT_MASK
    }

    #[inline(always)]
    pub fn nodes(self) -> usize {
        usize::from((self.summary >> NODES_SHIFT) as u8)
    }

    #[inline(always)]
    pub fn height(self) -> Height {
        Height((self.summary >> HEIGHT_SHIFT) as u16 & Height::MAX.0)
    }

    #[inline(always)]
    pub fn is_leaf(self) -> bool {
        self.height() == Height::LEAF
    }

    /// Whether it is a leaf that links to an extent; in memory, also if it once did.
    #[inline(always)]
    pub fn may_have_extents(self) -> bool {
        self.summary & HAS_EXTENTS != 0
    }

    #[inline(always)]
    pub(super) fn with_extents(self, has_extents: bool) -> Self {
        let flag = if has_extents { HAS_EXTENTS } else { 0 };
        Self { place: self.place, summary: self.summary & !HAS_EXTENTS | flag }
    }

    /// Whether a file of `end` pages could hold this link. Only such links may leave a file.
    pub fn is_plausible(self, end: PageNo) -> bool {
        self.place().page().is_some_and(|page| (PageNo::FIRST..end).contains(&page))
            && (1..=u64::from(end.0) * 255).contains(&self.count())
            && self.nodes() > 0
    }

    #[inline(always)]
    pub(super) fn describing(self, count: u64, nodes: usize, height: Height) -> Self {
        let shape = (nodes as u64) << NODES_SHIFT | u64::from(height.0) << HEIGHT_SHIFT;
        Self { place: self.place, summary: IN_MEMORY | shape | count & COUNT_MASK }
    }

    /// Keeps a link in the file from passing for an address, should the disk change a verified page.
    #[inline(always)]
    pub(super) fn under(self, parent: Self) -> Self {
        Self { place: self.place, summary: self.summary & (parent.summary | !IN_MEMORY) }
    }

    pub(super) fn in_memory_at(self, address: u64) -> Self {
        Self { place: address, summary: self.summary | IN_MEMORY }
    }

    pub(super) fn in_file_at(self, page: PageNo) -> Self {
        Self { place: page.0.into(), summary: self.summary & !IN_MEMORY }
    }
}
