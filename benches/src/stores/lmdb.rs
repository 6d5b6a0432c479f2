//! LMDB through heed, with its default flags: a read-only map, and both syncs at each commit.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use heed::types::Bytes;
use heed::{CommitOrAbort, Database, Env, EnvFlags, EnvOpenOptions, PutFlags, RwTxn};

use super::{Ranges, SEEK_ENTRIES, Store, digest, digest_until, in_key_order};
use crate::data::{Answer, Entries, Keys, Pairs};

/// Address space only: the file grows as pages are written.
const MAP_SIZE: usize = 256 << 30;

/// An environment, of which the unnamed database is used since it is the quickest to reach.
pub struct Lmdb {
    env: Env,
    table: Database<'static, Bytes, Bytes>,
}

impl Lmdb {
    /// Opens or creates the environment.
    pub fn open(directory: &Path, read_ahead: bool) -> Result<Self> {
        let flags = if read_ahead { EnvFlags::empty() } else { EnvFlags::NO_READ_AHEAD };
        // SAFETY: the flag weakens no guarantee, and nothing but LMDB changes these files.
        let env = unsafe { EnvOpenOptions::new().map_size(MAP_SIZE).flags(flags).open(directory)? };
        let opened = env.open_databases_and_commit(env.read_txn()?, |opener, transaction| {
            opener.open_database(transaction, None).map(CommitOrAbort::<_, ()>::Commit)
        })?;
        let table = opened.unwrap_commit().context("LMDB has no unnamed database")?;
        Ok(Self { env, table })
    }

    fn change<T>(&self, change: impl FnOnce(&mut RwTxn) -> Result<T>) -> Result<T> {
        let mut transaction = self.env.write_txn()?;
        let result = change(&mut transaction)?;
        transaction.commit()?;
        Ok(result)
    }
}

impl Store for Lmdb {
    fn get_each(&self, keys: Keys) -> Result<Answer> {
        let (transaction, mut answer) = (self.env.read_txn()?, Answer::default());
        for key in keys {
            if let Some(value) = self.table.get(&transaction, key)? {
                answer.value(value);
            }
        }
        Ok(answer)
    }

    fn seek_each(&self, keys: Keys) -> Result<Answer> {
        let (transaction, mut answer) = (self.env.read_txn()?, Answer::default());
        for key in keys {
            let entries = self.table.range(&transaction, &(Included(key), Unbounded))?;
            digest(&mut answer, entries.take(SEEK_ENTRIES))?;
        }
        Ok(answer)
    }

    fn scan(&self) -> Result<Answer> {
        let (transaction, mut answer) = (self.env.read_txn()?, Answer::default());
        digest(&mut answer, self.table.iter(&transaction)?)?;
        Ok(answer)
    }

    fn put(&self, mut pairs: Pairs) -> Result<()> {
        self.change(|tx| Ok(pairs.try_for_each(|(key, value)| self.table.put(tx, key, value))?))
    }

    fn extend(&self, entries: &Entries, is_sorted: bool) -> Result<()> {
        self.change(|tx| {
            in_key_order(entries, is_sorted, |key, value| {
                Ok(self.table.put_with_flags(tx, PutFlags::APPEND, key, value)?)
            })
        })
    }

    fn delete(&self, mut keys: Keys) -> Result<()> {
        self.change(|tx| Ok(keys.try_for_each(|key| self.table.delete(tx, key).map(drop))?))
    }
}

impl Ranges for Lmdb {
    fn count_each(&self, bounds: Pairs) -> Result<u64> {
        let (transaction, mut count) = (self.env.read_txn()?, 0);
        for (start, end) in bounds {
            for entry in self.table.range(&transaction, &(Included(start), Excluded(end)))? {
                entry?;
                count += 1;
            }
        }
        Ok(count)
    }

    fn delete_range(&self, start: &[u8], end: &[u8]) -> Result<u64> {
        self.change(|tx| Ok(self.table.delete_range(tx, &(Included(start), Excluded(end)))? as u64))
    }

    fn push_and_pop(&self, pairs: Pairs) -> Result<Answer> {
        self.change(|tx| {
            let mut answer = Answer::default();
            for (key, value) in pairs {
                self.table.put(tx, key, value)?;
                let mut cursor = self.table.iter_mut(tx)?;
                let (key, value) = cursor.next().context("the queue is empty")??;
                answer.entry(key, value);
                // SAFETY: the entry is not used after it is deleted.
                unsafe { cursor.del_current()? };
            }
            Ok(answer)
        })
    }

    fn scan_until(&self, deadline: Instant) -> Result<Answer> {
        let transaction = self.env.read_txn()?;
        Ok(digest_until(deadline, self.table.iter(&transaction)?)?)
    }
}
