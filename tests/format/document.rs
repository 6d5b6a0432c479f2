//! FORMAT.md is enough to read a store: a reader that knows nothing else finds every entry.

use std::fs;
use std::path::Path;

use patkv::{Result, Store};

use crate::common::*;
use crate::reader::{self, Contents, Kind};
use crate::{frozen, history};

fn read_exactly(path: &Path, expected: &Model) -> Contents {
    let found = reader::read(path).unwrap();
    let tables = found.tables.iter().map(|(name, table)| (name, &table.entries));
    assert!(tables.eq(expected), "other entries in {path:?}");
    found
}

fn assert_kinds_of_history(found: &Contents) {
    for (name, table) in &found.tables {
        let expected = match name.as_str() {
            "bits" | "routes" => Kind::Bits,
            "typed" => Kind::Typed("(str, i16)".into(), "f32".into()),
            "new typed" => Kind::Typed("u32".into(), "str".into()),
            _ => Kind::Bytes,
        };
        assert_eq!(table.kind, expected, "{name}");
    }
}

fn flip(file: &Path, offset: usize) {
    overwrite(file, offset as u64, &[!fs::read(file).unwrap()[offset]]);
}

#[test]
fn the_document_is_enough_to_read_the_stores_of_format_1() {
    for ((path, expected), logged) in frozen::stores().into_iter().zip([0, 3]) {
        let found = read_exactly(&path, &expected);
        assert_kinds_of_history(&found);
        assert_eq!((found.replayed, found.unfinished_tail), (logged, false));
    }
}

#[test]
fn the_document_is_enough_to_read_a_store_made_today() -> Result<()> {
    let store = Store::temporary()?;
    history::before_checkpoint(&store)?;
    read_exactly(store.path(), &history::at_checkpoint());
    history::after_checkpoint(&store)?;
    assert_eq!(read_exactly(store.path(), &history::after_replay()).replayed, 3);
    store.checkpoint()?;
    let found = read_exactly(store.path(), &history::after_replay());
    assert_kinds_of_history(&found);
    assert_eq!(found.replayed, 0);
    Ok(())
}

#[test]
fn the_document_is_enough_to_read_a_high_trie_with_shared_leaves() -> Result<()> {
    let store = Store::temporary()?;
    let entries = random_entries(1, 8000);
    edit(&store, |table| {
        entries.iter().try_for_each(|(key, value)| table.put(key, value).map(drop))
    });
    let mut expected = Model::from([("main".into(), entries.iter().cloned().collect())]);
    for deleted in [&[], &entries[..3000]] {
        edit(&store, |table| deleted.iter().try_for_each(|(key, _)| table.delete(key).map(drop)));
        for (key, _) in deleted {
            expected.get_mut("main").unwrap().remove(key);
        }
        store.checkpoint()?;
        let found = read_exactly(store.path(), &expected);
        assert!(found.levels >= 3, "{} levels", found.levels);
        assert!(found.shared_leaves > 0);
    }
    Ok(())
}

#[test]
fn the_reader_rejects_a_flipped_byte_in_any_page_in_use() -> Result<()> {
    let [(original, _), _] = frozen::stores();
    let (_directory, path) = copy_of(&original);
    let free = read_only(&path).check()?.free_pages;
    let data = path.join("data");
    let mut rng = fastrand::Rng::with_seed(2);
    let mut unnoticed = 0;
    for page in 2..fs::read(&data).unwrap().len() / 4096 {
        let offset = page * 4096 + rng.usize(..4096);
        flip(&data, offset);
        if reader::read(&path).is_ok() {
            unnoticed += 1;
        }
        flip(&data, offset);
    }
    assert_eq!(free, unnoticed);
    Ok(())
}

#[test]
fn the_reader_rejects_a_flipped_byte_in_the_log_or_both_superblocks() {
    let [_, (original, expected)] = frozen::stores();
    for (offset, fault) in [(100, "does not fit"), (4096 + 40, "was synced and is lost")] {
        let (_directory, path) = copy_of(&original);
        flip(&path.join("wal"), offset);
        let error = reader::read(&path).err().unwrap();
        assert!(error.contains(fault), "{error}");
    }
    for (one, other) in [(100, 4196), (4196, 100)] {
        let (_directory, path) = copy_of(&original);
        flip(&path.join("data"), one);
        read_exactly(&path, &expected);
        flip(&path.join("data"), other);
        assert_eq!(reader::read(&path).err().unwrap(), "no superblock");
    }
}
