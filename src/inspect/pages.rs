//! Telling what one page of the data file is, from plain reads and with no trust in its bytes.

use std::path::Path;

use super::decoded::open_files;
use super::subject::page_title;
use super::{Decoded, Notation, nodes, notation};
use crate::disk::File;
use crate::engine::{Checkpoint, Manifest, Superblocks};
use crate::error::{Damage, Result, StoreFile};
use crate::key::MAX_VALUE_LEN;
use crate::page::{self, Extent, HEADER_SIZE, Kind, PAGE_SIZE, Page, PageBuf, PageNo, Place};

/// Decodes the page that holds byte `offset` of the file `data` in the directory `store`:
/// a superblock, a manifest, a branch, a leaf, part of an extent, or free space. It is `None` past
/// the end of the file.
///
/// The store need not open. A damaged page gives its fields as they stand, and its bytes. No lock
/// is taken, so a page that a live writer is reusing can look damaged.
///
/// # Errors
///
/// The file is missing or cannot be read, or a later release wrote it.
pub fn page(store: impl AsRef<Path>, offset: u64, notation: Notation) -> Result<Option<Decoded>> {
    let (file, _) = open_files(store.as_ref(), StoreFile::Data)?;
    let len = file.len()?;
    let number = u32::try_from(offset / PAGE_SIZE as u64).ok().filter(|_| offset < len);
    let Some(number) = number.map(PageNo) else { return Ok(None) };
    DataFile::survey(file, len, notation)?.decode(number).map(Some)
}

/// The data file, and as much as can be learnt of its newest checkpoint.
struct DataFile {
    file: File,
    len: u64,
    /// Links are possible below this page.
    end: PageNo,
    superblocks: Superblocks,
    newest: Option<(Checkpoint, Manifest)>,
    notation: Notation,
}

impl DataFile {
    fn survey(file: File, len: u64, notation: Notation) -> Result<Self> {
        let superblocks = Superblocks::read(&file)?;
        let checkpoint = superblocks.newest();
        let pages = PageNo(u32::try_from(len / PAGE_SIZE as u64).unwrap_or(u32::MAX));
        let end = checkpoint.map_or(pages, |checkpoint| checkpoint.end.max(pages));
        let mut data = Self { file, len, end, superblocks, newest: None, notation };
        if let Some(checkpoint) = checkpoint
            && let Ok(stored) = data.read_extent(checkpoint.manifest, Kind::Manifest)?
        {
            let manifest = Manifest::decode(&stored[HEADER_SIZE..], checkpoint.end);
            data.newest = manifest.map(|manifest| (checkpoint, manifest));
        }
        Ok(data)
    }

    fn is_free(&self, number: PageNo) -> bool {
        self.newest.as_ref().is_some_and(|(checkpoint, manifest)| {
            number >= checkpoint.end || manifest.free.contains(number)
        })
    }

    /// The page, with zeros for what lies past the file's end.
    fn read(&self, number: PageNo) -> Result<PageBuf> {
        let mut bytes = [0; PAGE_SIZE];
        self.file.read_at(&mut bytes, number.offset()).map(|_| bytes)
    }

    /// An extent's header and content. The inner error is damage.
    fn read_extent(&self, extent: Extent, kind: Kind) -> Result<Result<Vec<u8>, &'static str>> {
        let start = extent.place.page().unwrap_or_default().offset();
        let size = HEADER_SIZE + extent.len as usize;
        if start + size as u64 > self.len {
            return Ok(Err("the extent runs past the end of the file"));
        }
        let mut stored = Vec::new();
        let no_room = |error| crate::disk::failed("read", self.file.path())(error);
        stored.try_reserve_exact(size).map_err(|error| no_room(error.into()))?;
        stored.resize(size, 0);
        self.file.read_at(&mut stored, start)?;
        Ok(extent.verify(&stored, kind).map(|()| stored))
    }

    fn decode(&self, number: PageNo) -> Result<Decoded> {
        let (bytes, offset) = (self.read(number)?, number.offset());
        if let Some(copy) = self.superblocks.copies.get(number.0 as usize) {
            let mut decoded = Decoded::new(offset, format_args!("superblock at offset {offset}"));
            match copy {
                Ok(checkpoint) => decoded.checkpoint(checkpoint),
                Err(damage) => {
                    decoded.damaged(damage.clone());
                    decoded.hex_dump(offset, &bytes);
                }
            }
            return Ok(decoded);
        }
        let page = Page(&bytes);
        let verdict = page::verify(page, self.end).and_then(|()| {
            let is_here = page.as_child().place().page() == Some(number);
            if is_here { Ok(()) } else { Err("the page was written for another place") }
        });
        let Err(problem) = verdict else {
            let title = page_title(page.as_child().is_leaf(), Some(offset));
            let mut decoded = self.start(number, title);
            let keys = self.header(&mut decoded, page);
            nodes::list_verified(&mut decoded, page, keys, self.notation);
            return Ok(decoded);
        };
        match self.extent_over(number)? {
            Some((start, extent, kind)) => self.extent(number, start, extent, kind),
            None => Ok(self.unreadable(number, page, problem)),
        }
    }

    fn start(&self, number: PageNo, title: String) -> Decoded {
        let mut decoded = Decoded::new(number.offset(), title);
        if self.is_free(number) {
            decoded.field("free", "the newest checkpoint does not use this page");
        }
        decoded
    }

    /// Nothing links to a free page, so nothing in it is damage.
    fn fault(&self, decoded: &mut Decoded, number: PageNo, problem: &'static str) {
        if self.is_free(number) {
            decoded.field("left over", problem);
        } else {
            decoded.damaged(Damage::new(StoreFile::Data, number.offset(), problem));
        }
    }

    /// Adds the fields that every page header has, and gives the notation for the table's keys.
    fn header(&self, decoded: &mut Decoded, page: Page<'_>) -> Notation {
        if let Place::File { checksum, .. } = page.as_child().place() {
            decoded.field("checksum", format_args!("{checksum:08x}"));
        }
        decoded.field("generation", page.generation().0);
        if page.kind() == Some(Kind::Manifest) {
            return self.notation;
        }
        let mut tables = self.newest.iter().flat_map(|(_, manifest)| manifest.catalog.list());
        let known = tables.find(|(_, table)| table.id == page.table());
        let name = known.map(|(name, _)| format!(", {}", notation::name(name)));
        decoded.field("table", format_args!("id {}{}", page.table().0, name.unwrap_or_default()));
        known.map_or(self.notation, |(_, table)| self.notation.for_keys(&table.kind))
    }

    /// The extent that starts at this page or, if the page is in use, runs over it.
    fn extent_over(&self, number: PageNo) -> Result<Option<(PageNo, Extent, Kind)>> {
        let reach = if self.is_free(number) { 1 } else { Extent::pages_for(MAX_VALUE_LEN) };
        let mut head = [0; PAGE_SIZE];
        for start in (PageNo::FIRST.0..=number.0).rev().take(reach as usize).map(PageNo) {
            self.file.read_at(&mut head[..HEADER_SIZE], start.offset())?;
            let extent = Extent::read(&head);
            if let Some(kind @ (Kind::Extent | Kind::Manifest)) = Page(&head).kind()
                && extent.place.page() == Some(start)
                && start.plus(extent.pages()) > number
                && self.is_free(start) == self.is_free(number)
            {
                return Ok(Some((start, extent, kind)));
            }
        }
        Ok(None)
    }

    fn extent(&self, number: PageNo, start: PageNo, extent: Extent, kind: Kind) -> Result<Decoded> {
        let (offset, noun) =
            (number.offset(), if kind == Kind::Extent { "extent" } else { "manifest" });
        let part = match number.0 - start.0 {
            0 => String::new(),
            passed => format!("offset {offset}: page {} of the ", passed + 1),
        };
        let mut decoded = self.start(number, format!("{part}{noun} at offset {}", start.offset()));
        let stored = self.read_extent(extent, kind)?;
        let manifest = stored.and_then(|stored| match kind {
            Kind::Manifest => Manifest::decode(&stored[HEADER_SIZE..], self.end)
                .map(Some)
                .ok_or("the manifest is malformed"),
            _ => Ok(None),
        });
        if let Err(problem) = manifest {
            self.fault(&mut decoded, start, problem);
        }
        self.header(&mut decoded, Page(&self.read(start)?));
        decoded.field("length", format_args!("{} bytes, pages: {}", extent.len, extent.pages()));
        match manifest {
            Ok(Some(manifest)) => list_manifest(&mut decoded, &manifest),
            _ => decoded.hex_dump(offset, &self.read(number)?),
        }
        Ok(decoded)
    }

    fn unreadable(&self, number: PageNo, page: Page<'_>, problem: &'static str) -> Decoded {
        let offset = number.offset();
        let is_blank = page.0.iter().all(|byte| *byte == 0);
        let claim = page.kind().filter(|kind| matches!(kind, Kind::Leaf | Kind::Branch));
        let title = match claim {
            Some(kind) => format!("{}, unverified", page_title(kind == Kind::Leaf, Some(offset))),
            None => format!("page at offset {offset}, of no known kind"),
        };
        let mut decoded = self.start(number, title);
        let problem = match (offset + PAGE_SIZE as u64 > self.len, is_blank) {
            (true, _) => "the file ends within the page",
            (false, true) => "the page is all zeros",
            (false, false) => problem,
        };
        self.fault(&mut decoded, number, problem);
        if claim.is_some() {
            let keys = self.header(&mut decoded, page);
            nodes::list_unverified(&mut decoded, page, keys);
        }
        decoded.hex_dump(offset, page.0);
        decoded
    }
}

fn list_manifest(decoded: &mut Decoded, manifest: &Manifest) {
    for (name, table) in manifest.catalog.list() {
        let root = table.root.map_or("empty".into(), nodes::describe_child);
        let (name, id, kind) = (notation::name(name), table.id.0, &table.kind);
        decoded.field("table", format_args!("{name}, id {id}, {kind}: {root}"));
    }
    for run in manifest.free.iter() {
        let (offset, pages) = (run.start.offset(), run.end.0 - run.start.0);
        decoded.field("free run", format_args!("offset {offset}, pages: {pages}"));
    }
}
