//! The log in words: its header, every record that can be found, and what recovery makes of it.

use std::path::Path;

use super::decoded::open_files;
use super::notation::name;
use super::{Decoded, Notation};
use crate::disk::File;
use crate::engine::{Checkpoint, Superblocks};
use crate::error::{Damage, Result, StoreFile};
use crate::wal::{LogEnd, LogOffset, LogReader, Op, Probe, Record, Salt, Sequence};

/// How much of an unreadable stretch is shown.
const SHOWN_BYTES: u64 = 256;

/// Decodes the file `wal` in the directory `store`, one part at a time: the header, each record,
/// each unreadable stretch, and last a summary of what recovery would do.
///
/// The store need not open, and records are found again after damage. After an error the iterator
/// gives nothing more.
///
/// # Errors
///
/// The file is missing or cannot be read, or a later release wrote it.
pub fn wal(
    store: impl AsRef<Path>,
    notation: Notation,
) -> Result<impl Iterator<Item = Result<Decoded>>> {
    let (file, data) = open_files(store.as_ref(), StoreFile::Wal)?;
    let header = Checkpoint::from_log(&file)?;
    let newest = data.map(|data| Superblocks::read(&data)).transpose()?.and_then(|s| s.newest());
    let start = match header.as_ref().ok().or(newest.as_ref()) {
        Some(checkpoint) => checkpoint.empty_log(),
        None => start_from_first_record(&file)?,
    };
    let first = describe_header(&header, newest);
    let mut log = Log {
        reader: LogReader::new(file.clone(), start.salt),
        next: Some(start.offset),
        file,
        header,
        start,
        notation,
    };
    let rest = std::iter::from_fn(move || log.next.take().map(|offset| log.decode(offset)));
    Ok(std::iter::once(Ok(first)).chain(rest))
}

/// With no checkpoint to name the log's salt, its first record may.
fn start_from_first_record(file: &File) -> Result<LogEnd> {
    let mut reader = LogReader::new(file.clone(), Salt(0));
    let (Probe::Valid(record, _) | Probe::Invalid(record)) = reader.probe(LogOffset::FIRST)?;
    // A salt is odd, which keeps a search from stopping at every word of unwritten space.
    let salt = Salt(record.salt.0 | 1);
    let sequence = Sequence(record.sequence.0.clamp(1, 1 << 62) - 1);
    Ok(LogEnd { salt, offset: LogOffset::FIRST, sequence })
}

fn describe_header(header: &Result<Checkpoint, Damage>, newest: Option<Checkpoint>) -> Decoded {
    let mut decoded = Decoded::new(0, "log header at offset 0");
    let header = match header {
        Ok(header) => header,
        Err(damage) => {
            decoded.damaged(damage.clone());
            return decoded;
        }
    };
    decoded.checkpoint(header);
    match newest {
        Some(newest) if newest.store_id != header.store_id => {
            decoded.damaged(Damage::new(StoreFile::Wal, 0, "the log belongs to another store"));
        }
        Some(newest) if newest.number != header.number => decoded.field(
            "note",
            format_args!(
                "the data file is at checkpoint {}, so this log is not replayed",
                newest.number
            ),
        ),
        Some(_) => {}
        None => decoded.field("note", "the data file has no readable superblock"),
    }
    decoded
}

struct Log {
    file: File,
    reader: LogReader,
    header: Result<Checkpoint, Damage>,
    start: LogEnd,
    /// Where the next part starts; `None` after the summary or an error.
    next: Option<LogOffset>,
    notation: Notation,
}

impl Log {
    fn decode(&mut self, offset: LogOffset) -> Result<Decoded> {
        let claimed = match self.reader.probe(offset)? {
            Probe::Valid(record, body) => {
                self.next = Some(record.end());
                return Ok(describe_record(record, body, self.notation));
            }
            Probe::Invalid(claimed) => claimed,
        };
        let Some(resume) = self.next_record(offset)? else { return self.summary(claimed) };
        let len = resume.0 - offset.0;
        let mut decoded =
            Decoded::new(offset.0, format_args!("{len} unreadable bytes at offset {}", offset.0));
        self.show_remains(&mut decoded, claimed, len)?;
        self.next = Some(resume);
        Ok(decoded)
    }

    /// The first valid record after `offset`.
    fn next_record(&mut self, mut offset: LogOffset) -> Result<Option<LogOffset>> {
        while let Some(found) = self.reader.search(LogOffset(offset.0 + 8))? {
            if matches!(self.reader.probe(found)?, Probe::Valid(..)) {
                return Ok(Some(found));
            }
            offset = found;
        }
        Ok(None)
    }

    fn show_remains(&self, decoded: &mut Decoded, claimed: Record, len: u64) -> Result<()> {
        if claimed.salt == self.start.salt {
            let (commit, size) = (claimed.sequence.0, claimed.size());
            decoded.line(format_args!("they claim to be commit {commit}, of {size} bytes"));
        }
        let mut bytes = vec![0; len.min(SHOWN_BYTES) as usize];
        let read = self.file.read_at(&mut bytes, claimed.offset.0)?;
        decoded.hex_dump(claimed.offset.0, &bytes[..read]);
        Ok(())
    }

    /// What recovery's own reader decides. `after` is what follows the last valid record.
    fn summary(&self, after: Record) -> Result<Decoded> {
        let end = after.offset.0;
        let mut decoded = Decoded::new(end, format_args!("end of the records at offset {end}"));
        let verdict = LogReader::new(self.file.clone(), self.start.salt).scan(self.start, true);
        if Checkpoint::from_log(&self.file)? != self.header {
            decoded.line("a checkpoint restarted the log while it was being read");
            return Ok(decoded);
        }
        let scan = match verdict {
            Ok(scan) => scan,
            Err(error) => {
                decoded.damaged(error.into_damage()?);
                return Ok(decoded);
            }
        };
        decoded.line(format_args!("whole commits since the checkpoint: {}", scan.records().len()));
        if let Some(bytes) = scan.dropped {
            let from = scan.end.offset.0;
            decoded.line(format_args!(
                "unfinished tail: {bytes} bytes from offset {from}, not known to have been \
                 synced, which recovery drops"
            ));
            self.show_remains(&mut decoded, after, (from + bytes).saturating_sub(end))?;
        }
        Ok(decoded)
    }
}

fn describe_record(record: Record, body: &[u8], notation: Notation) -> Decoded {
    let (offset, commit, synced) = (record.offset.0, record.sequence.0, record.synced.0);
    let size = record.size();
    let title = format!("commit {commit} at offset {offset}: {size} bytes, synced up to {synced}");
    let mut decoded = Decoded::new(offset, title);
    let mut keys = notation;
    for op in Op::list(body) {
        let Some(op) = op else {
            decoded.damaged(Damage::new(StoreFile::Wal, offset, "the record is malformed"));
            break;
        };
        if let Op::Table { kind, .. } = &op {
            keys = notation.for_keys(kind);
        }
        decoded.line(describe_op(&op, keys, notation));
    }
    decoded
}

fn describe_op(op: &Op<'_>, keys: Notation, values: Notation) -> String {
    let key = |key: &[u8]| keys.brief(key, 120);
    match op {
        Op::Table { name: table, kind } => format!("table {} ({kind})", name(table)),
        Op::Put { key: at, value } => format!("put {} = {}", key(at), values.brief(value, 120)),
        Op::Delete { key: at } => format!("delete {}", key(at)),
        Op::DeleteRange { first, last } => format!("delete {} through {}", key(first), key(last)),
        Op::Count { entries } => format!("entries in the table: {entries}"),
        Op::Drop { name: table } => format!("drop table {}", name(table)),
        Op::Rename { from, to } => format!("rename table {} to {}", name(from), name(to)),
        // The record does not say of what kind this table is.
        Op::Split { name: table, at, new_name } => {
            let at = values.brief(at, 120);
            format!("split table {} at {at} into {}", name(table), name(new_name))
        }
        Op::Join { left, right } => format!("join table {} onto {}", name(right), name(left)),
    }
}
