//! One record's frame: building it and checking it.

use super::{LogOffset, Op, Salt, Sequence};
use crate::bytes::{set, u32_at, u64_at};

pub const HEADER_SIZE: usize = 28;
pub const ALIGNMENT: usize = 8;
/// No body is longer, so that a damaged length cannot ask for much memory.
pub const MAX_BODY: usize = 64 << 20;
const CHECKSUM_SIZE: usize = 4;

/// What a record says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub offset: LogOffset,
    pub salt: Salt,
    pub sequence: Sequence,
    /// Every commit up to this one had been synced when the record was written.
    pub synced: Sequence,
    pub body_len: usize,
}

impl Record {
    pub(super) fn parse(offset: LogOffset, header: &[u8; HEADER_SIZE]) -> Self {
        Self {
            offset,
            salt: Salt(u64_at(header, 0)),
            sequence: Sequence(u64_at(header, 8)),
            synced: Sequence(u64_at(header, 16)),
            body_len: u32_at(header, 24) as usize,
        }
    }

    pub fn size(self) -> usize {
        (HEADER_SIZE + self.body_len + CHECKSUM_SIZE).next_multiple_of(ALIGNMENT)
    }

    pub fn end(self) -> LogOffset {
        LogOffset(self.offset.0 + self.size() as u64)
    }

    /// The body, if `stored` is the whole record and its checksum is right.
    pub(super) fn body(self, stored: &[u8]) -> Option<&[u8]> {
        let (covered, checksum) = stored.get(..self.size())?.split_last_chunk::<CHECKSUM_SIZE>()?;
        let is_right = crc32fast::hash(covered) == u32::from_le_bytes(*checksum);
        is_right.then(|| &stored[HEADER_SIZE..HEADER_SIZE + self.body_len])
    }
}

/// A record that a transaction is building, with room left for its header.
#[derive(Debug)]
pub struct RecordBuf(Vec<u8>);

impl Default for RecordBuf {
    fn default() -> Self {
        Self(vec![0; HEADER_SIZE])
    }
}

impl RecordBuf {
    /// The length of the body.
    pub fn len(&self) -> usize {
        self.0.len() - HEADER_SIZE
    }

    #[inline(always)]
    pub fn push(&mut self, op: &Op<'_>) {
        op.encode(&mut self.0);
    }

    /// Cuts the body back to `len`, and lets go of memory that a large one took.
    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(HEADER_SIZE + len);
        if len == 0 {
            self.0.shrink_to(256 << 10);
        }
    }

    /// The whole record. The checksum comes last, so that a write cut short is never valid.
    pub(super) fn seal(&mut self, record: Record) -> &[u8] {
        set(&mut self.0, 0, &record.salt.0.to_le_bytes());
        set(&mut self.0, 8, &record.sequence.0.to_le_bytes());
        set(&mut self.0, 16, &record.synced.0.to_le_bytes());
        set(&mut self.0, 24, &(record.body_len as u32).to_le_bytes());
        self.0.resize(record.size() - CHECKSUM_SIZE, 0);
        let checksum = crc32fast::hash(&self.0);
        self.0.extend_from_slice(&checksum.to_le_bytes());
        &self.0
    }
}
