//! A hash table of the changes in a log. It only grows, so readers take no lock, and each can keep
//! to the parts that were there when it began.

use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Op, Scan};
use crate::bytes::Fields;

/// Enough for what a writer logs between two checkpoints while it is followed.
const FEWEST_BUCKETS: usize = 1 << 14;

/// Names a change by its part and its number there; zero names none.
#[derive(Clone, Copy, Debug)]
struct ChangeId(u64);

impl ChangeId {
    fn new(part: usize, number: usize) -> Self {
        Self((part as u64 + 1) << 32 | number as u64)
    }

    fn part_and_number(self) -> Option<(usize, usize)> {
        Some((((self.0 >> 32) as usize).checked_sub(1)?, self.0 as u32 as usize))
    }
}

/// A put or a delete.
#[derive(Debug)]
struct Change {
    hash: u32,
    /// Where it starts among the bodies of its part, and where the name of its table does.
    at: u32,
    table_at: u32,
    /// The [`ChangeId`] before it in its bucket.
    earlier: AtomicU64,
}

/// The commits that one reading of the log found.
#[derive(Debug)]
struct Part {
    scan: Scan,
    changes: Vec<Change>,
}

#[derive(Debug)]
pub struct Index {
    /// Row *n* has room for 2^*n* parts, which never move.
    rows: [OnceLock<Box<[OnceLock<Part>]>>; 32],
    /// The newest [`ChangeId`] of each.
    buckets: Box<[AtomicU64]>,
    hasher: RandomState,
}

/// The key that a change puts or deletes, and the value that it leaves.
fn entry(op: Op<'_>) -> Option<(&[u8], Option<&[u8]>)> {
    match op {
        Op::Put { key, value } => Some((key, Some(value))),
        Op::Delete { key } => Some((key, None)),
        _ => None,
    }
}

impl Index {
    /// An empty one, of a size that suits its first part.
    pub fn new(first: &Scan) -> Self {
        let buckets = (first.bodies().len() / 128).max(FEWEST_BUCKETS).next_power_of_two();
        Self {
            rows: Default::default(),
            buckets: (0..buckets).map(|_| AtomicU64::new(0)).collect(),
            hasher: RandomState::new(),
        }
    }

    fn place(&self, part: usize) -> &OnceLock<Part> {
        let row = (part + 1).ilog2() as usize;
        let places =
            self.rows[row].get_or_init(|| (0..1 << row).map(|_| OnceLock::new()).collect());
        &places[part + 1 - (1 << row)]
    }

    fn part(&self, part: usize) -> &Part {
        self.place(part).get().expect("a part is stored before anything names it")
    }

    pub fn scan(&self, part: usize) -> &Scan {
        &self.part(part).scan
    }

    fn hash(&self, table: &[u8], key: &[u8]) -> u32 {
        self.hasher.hash_one((table, key)) as u32
    }

    fn bucket(&self, hash: u32) -> &AtomicU64 {
        &self.buckets[hash as usize & (self.buckets.len() - 1)]
    }

    /// Adds the next part, whose records are well formed. One thread does so at a time.
    pub fn add(&self, part: usize, scan: Scan) {
        let (mut changes, mut rest) = (Vec::new(), Fields(scan.bodies()));
        let (mut table, mut table_at) = ("", 0);
        while let (at, Some(op)) = (scan.bodies().len() - rest.0.len(), Op::decode(&mut rest)) {
            if let Op::Table { name, .. } = op {
                (table, table_at) = (name, at as u32 + 1);
            } else if let Some((key, _)) = entry(op) {
                let hash = self.hash(table.as_bytes(), key);
                changes.push(Change { hash, at: at as u32, table_at, earlier: AtomicU64::new(0) });
            }
        }
        assert!(self.place(part).set(Part { scan, changes }).is_ok(), "a part is added once");
        for (number, change) in self.part(part).changes.iter().enumerate() {
            let bucket = self.bucket(change.hash);
            change.earlier.store(bucket.load(Ordering::Relaxed), Ordering::Relaxed);
            bucket.store(ChangeId::new(part, number).0, Ordering::Release);
        }
    }

    /// `Some` if the first `parts` put or delete `key`, with the value that they leave it.
    pub fn find(&self, parts: usize, table: &str, key: &[u8]) -> Option<Option<&[u8]>> {
        let hash = self.hash(table.as_bytes(), key);
        let mut next = ChangeId(self.bucket(hash).load(Ordering::Acquire));
        loop {
            let (part, number) = next.part_and_number()?;
            let Part { scan, changes } = self.part(part);
            let (change, from) = (&changes[number], |at| Fields(&scan.bodies()[at as usize..]));
            if change.hash == hash
                && part < parts
                && from(change.table_at).field() == Some(table.as_bytes())
                && let Some((found, value)) = Op::decode(&mut from(change.at)).and_then(entry)
                && found == key
            {
                return Some(value);
            }
            next = ChangeId(change.earlier.load(Ordering::Relaxed));
        }
    }
}
