//! Stores to look into, and damage to do to them.

use std::fs;
use std::path::Path;

use patkv::{BitKey, Store, TableKind};
use tempfile::TempDir;

pub const PAGE: usize = 4096;

/// A store whose table `main` has these stored keys, put one by one with values of `value_len`.
pub fn store_of(kind: &TableKind, keys: &[Vec<u8>], value_len: usize) -> Store {
    let store = Store::temporary().unwrap();
    let transaction = store.write().unwrap();
    let mut table = transaction.raw_table("main", kind).unwrap();
    keys.iter().for_each(|key| table.put(key, vec![b'v'; value_len]).unwrap());
    drop(table);
    transaction.commit().unwrap();
    store
}

pub fn numbered(count: u32) -> Vec<Vec<u8>> {
    (0..count).map(|n| format!("key{n:05}").into_bytes()).collect()
}

pub fn bit_key(text: &str) -> Vec<u8> {
    text.parse::<BitKey>().unwrap().as_stored().to_vec()
}

/// The files as a crash would leave them now.
pub fn copy_of(store: &Store) -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for name in ["data", "wal"] {
        fs::copy(store.path().join(name), copy.path().join(name)).unwrap();
    }
    copy
}

pub fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    replace(path, &bytes);
}

/// Some file systems flush a file that is truncated and written again, so this makes a new one.
pub fn replace(path: &Path, bytes: &[u8]) {
    fs::remove_file(path).unwrap();
    fs::write(path, bytes).unwrap();
}

/// Changes a few bytes of `bytes`, most often near its start, where the headers are.
pub fn scramble(rng: &mut fastrand::Rng, bytes: &mut [u8]) {
    for _ in 0..rng.usize(1..5) {
        let reach = [32, 128, bytes.len()][rng.usize(..3)].min(bytes.len());
        let at = rng.usize(..reach);
        bytes[at] = [0, 255, rng.u8(..), bytes[at] ^ 1 << rng.u8(..8)][rng.usize(..4)];
    }
}

pub fn assert_harmless(text: &str) {
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
}
