//! Reading the log, and telling an unfinished tail from damage. Nothing here changes a file.

use std::ops::Range;

use super::record::{ALIGNMENT, HEADER_SIZE};
use super::{LogEnd, LogOffset, MAX_BODY, Record, Salt};
use crate::bytes::set;
use crate::disk::File;
use crate::error::{Error, Result};

const BLOCK: usize = 4096;
/// Far enough to see past one lost block.
pub(super) const NEAR_TAIL: u64 = 2 * BLOCK as u64;
const FIRST_READ: usize = 3 * BLOCK;
const LARGEST_READ: usize = 256 << 10;

/// What is at one place in the log.
#[derive(Debug)]
pub enum Probe<'a> {
    Valid(Record, &'a [u8]),
    /// What a header there would say, with zeros for what lies past the file's end.
    Invalid(Record),
}

/// The commits that a log holds.
#[derive(Debug)]
pub struct Scan {
    bodies: Vec<u8>,
    records: Vec<(LogOffset, Range<u32>)>,
    pub end: LogEnd,
    /// How many bytes after `end` belong to commits that were never known to be synced.
    pub dropped: Option<u64>,
}

impl Scan {
    pub fn empty(end: LogEnd) -> Self {
        Self { bodies: Vec::new(), records: Vec::new(), end, dropped: None }
    }

    /// The records' bodies, one after another.
    pub(super) fn bodies(&self) -> &[u8] {
        &self.bodies
    }

    pub fn records(&self) -> impl ExactSizeIterator<Item = (LogOffset, &[u8])> {
        let body = |at: &Range<u32>| &self.bodies[at.start as usize..at.end as usize];
        self.records.iter().map(move |(offset, at)| (*offset, body(at)))
    }
}

#[derive(Debug)]
pub struct LogReader {
    file: File,
    salt: Salt,
    /// The bytes of the file from `start` on.
    buffer: Vec<u8>,
    start: u64,
    read_size: usize,
}

impl LogReader {
    pub fn new(file: File, salt: Salt) -> Self {
        Self { file, salt, buffer: Vec::new(), start: 0, read_size: FIRST_READ }
    }

    /// A reader for a failing disk: it never reads ahead into a block that may be unreadable.
    pub fn by_blocks(file: File, salt: Salt) -> Self {
        Self { read_size: 0, ..Self::new(file, salt) }
    }

    /// The bytes from `offset` on: at least `len` of them, unless the file ends first.
    fn bytes(&mut self, offset: LogOffset, len: usize) -> Result<&[u8]> {
        if offset.0 < self.start || offset.0 + len as u64 > self.start + self.buffer.len() as u64 {
            self.buffer.clear();
            self.buffer.resize(len.max(self.read_size).max(BLOCK - offset.0 as usize % BLOCK), 0);
            let read = self.file.read_at(&mut self.buffer, offset.0);
            self.buffer.truncate(*read.as_ref().unwrap_or(&0));
            (self.start, self.read_size) = (offset.0, LARGEST_READ.min(4 * self.read_size));
            read?;
        }
        Ok(&self.buffer[(offset.0 - self.start) as usize..])
    }

    pub fn probe(&mut self, offset: LogOffset) -> Result<Probe<'_>> {
        let mut header = [0; HEADER_SIZE];
        let stored = self.bytes(offset, HEADER_SIZE)?;
        set(&mut header, 0, &stored[..stored.len().min(HEADER_SIZE)]);
        let record = Record::parse(offset, &header);
        if record.salt != self.salt
            || record.body_len > MAX_BODY
            || (record.size() > LARGEST_READ && record.end().0 > self.file.len()?)
        {
            return Ok(Probe::Invalid(record));
        }
        Ok(match record.body(self.bytes(offset, record.size())?) {
            Some(body) => Probe::Valid(record, body),
            None => Probe::Invalid(record),
        })
    }

    /// The next place from `offset` on where a record of this log may start.
    pub fn search(&mut self, offset: LogOffset) -> Result<Option<LogOffset>> {
        self.search_before(offset, LogOffset(u64::MAX))
    }

    fn search_before(
        &mut self,
        mut offset: LogOffset,
        limit: LogOffset,
    ) -> Result<Option<LogOffset>> {
        let salt = self.salt.0.to_le_bytes();
        loop {
            let words = self.bytes(offset, ALIGNMENT)?.as_chunks::<ALIGNMENT>().0;
            let found = words.iter().position(|word| *word == salt);
            offset.0 += (found.unwrap_or(words.len()) * ALIGNMENT) as u64;
            if found.is_some() || words.is_empty() || offset >= limit {
                return Ok(found.map(|_| offset));
            }
        }
    }

    /// Adds the record at the scan's end, if it is the next commit's. Otherwise gives what is there.
    fn take_next(&mut self, scan: &mut Scan) -> Result<Option<Record>> {
        let LogEnd { offset, sequence, .. } = scan.end;
        match self.probe(offset)? {
            Probe::Valid(record, body) if record.sequence == sequence.next() => {
                let start = scan.bodies.len() as u32;
                scan.bodies.extend_from_slice(body);
                let end = u32::try_from(scan.bodies.len())
                    .map_err(|_| Error::in_log(offset.0, "the log is impossibly long"))?;
                scan.records.push((offset, start..end));
                (scan.end.offset, scan.end.sequence) = (record.end(), record.sequence);
                Ok(None)
            }
            Probe::Valid(record, _) if record.sequence > sequence => {
                let (found, due) = (record.sequence.0, sequence.next().0);
                Err(Error::in_log(
                    offset.0,
                    format!("commit {found} stands where commit {due} belongs"),
                ))
            }
            // A file that grew just before a crash can show stale blocks, earlier records too.
            Probe::Valid(record, _) | Probe::Invalid(record) => Ok(Some(record)),
        }
    }

    /// Reads the commits between two known ends. `None` if they are not all there.
    pub fn scan_to(mut self, from: LogEnd, to: LogEnd) -> Result<Option<Scan>> {
        let mut scan = Scan::empty(from);
        self.read_size =
            to.offset.0.saturating_sub(from.offset.0).min(LARGEST_READ as u64) as usize;
        while scan.end.offset < to.offset && self.take_next(&mut scan)?.is_none() {}
        Ok(Some(scan).filter(|scan| scan.end == to))
    }

    /// Reads the commits after `from`. Without `whole_tail`, what follows them is read only for a
    /// few blocks, unless it starts like a record.
    pub fn scan(mut self, from: LogEnd, whole_tail: bool) -> Result<Scan> {
        let mut scan = Scan::empty(from);
        let mut proven_synced = None;
        loop {
            let LogEnd { offset, sequence, .. } = scan.end;
            let Some(stopper) = self.take_next(&mut scan)? else { continue };
            if proven_synced == Some(offset) {
                let due = sequence.next().0;
                let problem =
                    format!("commit {due} is unreadable, and a later one says it was synced");
                return Err(Error::in_log(offset.0, problem));
            }
            let started = self.starts_like_a_record(stopper, scan.end)?;
            let limit = if started || whole_tail { u64::MAX } else { offset.0 + NEAR_TAIL };
            let (reach, was_synced) = self.survey_tail(scan.end, LogOffset(limit))?;
            if !was_synced {
                let own = started.then(|| stopper.end().0.min(offset.0 + MAX_BODY as u64));
                if let Some(end) = reach.max(own) {
                    scan.dropped = Some(end.min(self.file.len()?).saturating_sub(offset.0));
                }
                return Ok(scan);
            }
            // A live writer may have finished the record since we read it, so read it once more.
            proven_synced = Some(offset);
            self.buffer.clear();
        }
    }

    fn starts_like_a_record(&mut self, found: Record, end: LogEnd) -> Result<bool> {
        let salt = self.salt.0.to_le_bytes();
        let header = self.bytes(end.offset, HEADER_SIZE)?.iter().take(HEADER_SIZE);
        let salted = header.clone().zip(salt).take_while(|(byte, due)| *byte == due).count();
        let is_cut_salt = salted > 0 && header.skip(salted).all(|byte| *byte == 0);
        Ok(found.salt == self.salt || found.sequence == end.sequence.next() || is_cut_salt)
    }

    /// How far later records reach, and whether one says that the commit after `end` was synced.
    fn survey_tail(&mut self, end: LogEnd, limit: LogOffset) -> Result<(Option<u64>, bool)> {
        let (mut reach, mut next) = (None, LogOffset(end.offset.0 + ALIGNMENT as u64));
        while let Some(offset) = self.search_before(next, limit)? {
            next = match self.probe(offset)? {
                Probe::Valid(record, _) if record.synced > end.sequence => {
                    return Ok((reach, true));
                }
                Probe::Valid(record, _) => record.end(),
                Probe::Invalid(_) => LogOffset(offset.0 + ALIGNMENT as u64),
            };
            reach = Some(next.0);
        }
        Ok((reach, false))
    }
}
