//! Decoding the log, sound or damaged.

use std::fs;
use std::path::Path;

use patkv::inspect::{Decoded, Notation, wal};
use patkv::{Error, Store, TableKind};
use tempfile::TempDir;

use crate::support::*;

/// A crashed store with seven commits in its log, which have every kind of change.
fn crashed_store() -> TempDir {
    let store = Store::temporary().unwrap();
    for key in ["a", "b", "c", "d", "e\x1b"] {
        store.put(key, "1").unwrap();
    }
    let mut transaction = store.write().unwrap();
    transaction.table("main").unwrap().delete("a").unwrap();
    transaction.table("main").unwrap().delete_range("b".."d").unwrap();
    transaction.raw_table("bits", &TableKind::Bits).unwrap().put(bit_key("101"), "2").unwrap();
    transaction.split_table("main", "e", "upper").unwrap();
    transaction.join_tables("main", "upper").unwrap();
    transaction.rename_table("bits", "old").unwrap();
    transaction.drop_table("old").unwrap();
    transaction.commit().unwrap();
    store.put("last", "3").unwrap();
    copy_of(&store)
}

fn parts(store: &Path) -> Result<Vec<Decoded>, Error> {
    wal(store, Notation::Text)?.collect()
}

/// The text, and the offsets of the damage.
fn read(store: &Path) -> (String, Vec<u64>) {
    let parts = parts(store).unwrap();
    let damage = parts.iter().filter_map(|part| Some(part.damage.as_ref()?.offset));
    (parts.iter().map(Decoded::to_string).collect(), damage.collect())
}

/// Where commit `number` starts; past the last, where the records end.
fn offset_of(store: &Path, number: usize) -> usize {
    parts(store).unwrap()[number].offset as usize
}

#[test]
fn every_kind_of_change_is_listed() {
    let (text, damage) = read(crashed_store().path());
    let lines = [
        r#"put "e\x1b" = "1""#,
        r#"delete "a""#,
        r#"delete "b" through "c""#,
        r#"put "101" = "2""#,
        r#"split table "main" at "e" into "upper""#,
        r#"join table "upper" onto "main""#,
        r#"rename table "bits" to "old""#,
        r#"drop table "old""#,
        "since the checkpoint: 7",
    ];
    assert!(lines.iter().all(|line| text.contains(line)) && damage.is_empty(), "{text}");
}

#[test]
fn records_are_found_again_after_damage() {
    let store = crashed_store();
    let third = offset_of(store.path(), 3);
    edit(&store.path().join("wal"), |bytes| bytes[third + 30] ^= 1);
    let (text, damage) = read(store.path());
    assert_eq!(damage, [third as u64]);
    assert!(text.contains("claim to be commit 3") && text.contains("put \"last\""), "{text}");
}

#[test]
fn an_unfinished_tail_is_not_damage() {
    let store = crashed_store();
    let last = offset_of(store.path(), 7);
    edit(&store.path().join("wal"), |bytes| bytes.truncate(last + 40));
    let (text, damage) = read(store.path());
    assert!(text.contains("unfinished tail: 40 bytes") && damage.is_empty(), "{text}");
}

#[test]
fn records_decode_without_the_header_and_the_data_file() {
    let store = crashed_store();
    edit(&store.path().join("wal"), |bytes| bytes[..PAGE].fill(0));
    fs::remove_file(store.path().join("data")).unwrap();
    let (text, damage) = read(store.path());
    assert!(text.contains("put \"last\"") && damage == [0], "{text}");
}

#[test]
fn the_log_of_another_store_is_named() {
    let (ours, theirs) = (crashed_store(), crashed_store());
    fs::copy(theirs.path().join("wal"), ours.path().join("wal")).unwrap();
    assert!(read(ours.path()).0.contains("belongs to another store"));
}

#[test]
fn no_bytes_make_wal_panic() {
    let (store, mut rng) = (crashed_store(), fastrand::Rng::with_seed(4));
    let starts: Vec<_> = (0..=8).map(|number| offset_of(store.path(), number)).collect();
    let log = store.path().join("wal");
    let sound = fs::read(&log).unwrap()[..starts[8]].to_vec();
    for round in 0..3000 {
        if round == 2000 {
            fs::remove_file(store.path().join("data")).unwrap();
        }
        let mut bytes = sound.clone();
        for _ in 0..rng.usize(1..4) {
            let part = rng.usize(..8);
            let record = &mut bytes[starts[part]..starts[part + 1]];
            scramble(&mut rng, record);
            let (covered, checksum) = record.split_last_chunk_mut().unwrap();
            if rng.bool() {
                *checksum = crc32fast::hash(covered).to_le_bytes();
            }
        }
        if rng.u8(..5) == 0 {
            bytes.truncate(rng.usize(..bytes.len()));
        }
        replace(&log, &bytes);
        assert_harmless(&read(store.path()).0);
    }
}
