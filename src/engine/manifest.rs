//! The extent in which a checkpoint lists its tables and its free pages.

use std::sync::Arc;

use super::{Catalog, TableMeta};
use crate::bytes::{Fields, push_field};
use crate::error::{Error, Result};
use crate::key::{TableKind, admit_name};
use crate::page::{Child, Extent, Kind, PageNo, TableId};
use crate::pager::{Pager, Runs};
use crate::wal::{LogEnd, Salt, Sequence};

const NO_ROOT: [u8; Child::SIZE] = [0; Child::SIZE];
const RUN_SIZE: usize = 8;

#[derive(Debug)]
pub struct Manifest {
    /// Repeats the superblock, so that salvage can find the log's records without one.
    pub log: LogEnd,
    pub catalog: Catalog,
    pub free: Runs,
}

impl Manifest {
    /// `None` if the bytes are no manifest of a file with `end` pages.
    pub fn decode(bytes: &[u8], end: PageNo) -> Option<Self> {
        let mut from = Fields(bytes);
        let log = LogEnd::empty(Sequence(from.u64()?), Salt(from.u64()?));
        let mut manifest = Self { log, catalog: Catalog::default(), free: Runs::default() };
        manifest.catalog.next_id = TableId(from.u32()?);
        let mut previous = "";
        for _ in 0..from.u32()? {
            let (name, id) = (from.text()?, TableId(from.u32()?));
            let (kind, root) = (Arc::new(TableKind::decode(&mut from)?), from.array()?);
            let root = (root != NO_ROOT).then(|| Child::read(&root, 0));
            if name <= previous
                || admit_name(name).is_err()
                || root.is_some_and(|r| !r.is_plausible(end))
            {
                return None;
            }
            manifest.catalog.set(name.into(), Some(TableMeta { id, kind, root }));
            previous = name;
        }
        let mut floor = PageNo::FIRST;
        for _ in 0..from.u32()? {
            let run = PageNo(from.u32()?)..PageNo(from.u32()?);
            if run.start < floor || run.is_empty() || run.end > end {
                return None;
            }
            floor = run.end;
            manifest.free.insert(run);
        }
        Some(manifest)
    }

    /// The part before the free pages. Every table's root must be in the file.
    pub fn encode_tables(catalog: &Catalog, log: LogEnd) -> Vec<u8> {
        let tables = catalog.list();
        let mut out = [log.sequence.0, log.salt.0].map(u64::to_le_bytes).concat();
        out.extend([catalog.next_id.0, tables.len() as u32].map(u32::to_le_bytes).concat());
        for (name, table) in tables {
            push_field(&mut out, name.as_bytes());
            out.extend_from_slice(&table.id.0.to_le_bytes());
            table.kind.encode(&mut out);
            let mut root = NO_ROOT;
            table.root.inspect(|child| child.write(&mut root, 0));
            out.extend_from_slice(&root);
        }
        out
    }

    pub fn encode_free(free: &Runs, out: &mut Vec<u8>) {
        out.extend_from_slice(&(free.len() as u32).to_le_bytes());
        out.extend(free.iter().flat_map(|run| [run.start.0, run.end.0]).flat_map(u32::to_le_bytes));
    }

    /// Queues the manifest of the pager's present state for writing.
    pub fn stage(catalog: &Catalog, log: LogEnd, pager: &mut Pager) -> Result<Extent> {
        let mut bytes = Self::encode_tables(catalog, log);
        pager.space.trim();
        // Taking its own pages can cut one unused run in two, so there is room for one more.
        let len = bytes.len() + 4 + RUN_SIZE * (pager.unused().len() + 1);
        if len > Extent::MAX_LEN {
            return Err(Error::Limit("2 GiB for the list of tables and free pages"));
        }
        let at = pager.allocate_extent(len)?;
        Self::encode_free(&pager.unused(), &mut bytes);
        bytes.resize(len, 0);
        pager.table = TableId::default();
        pager.stage_extent(at, &bytes, Kind::Manifest)
    }
}
