//! The way of one lookup.

use patkv::inspect::{Notation, page, trace};
use patkv::{Error, Store, TableKind};

use crate::support::*;

#[test]
fn pages_have_offsets_only_after_a_checkpoint() {
    let store = store_of(&TableKind::Bytes, &numbered(100), 300);
    let run = || trace(&store.snapshot().unwrap(), "main", "key00042", Notation::Text).unwrap();
    let before = run();
    assert!(before.found && before.pages.iter().all(|page| page.offset.is_none()));
    assert!(before.to_string().contains("leaf in memory"));
    assert!(!before.to_string().contains(" at "));

    store.checkpoint().unwrap();
    let after = run();
    assert_eq!(after.pages.len(), 2);
    let leaf = after.pages[1].offset.unwrap();
    let node = leaf + 32 + 8 * after.pages[1].reached as u64;
    assert!(after.to_string().contains(&format!("at {node}")));
    let listing = page(store.path(), node, Notation::Text).unwrap().unwrap().to_string();
    let row = listing.lines().find(|row| row.contains(&format!(" {node} "))).unwrap();
    assert!(row.contains("\"key00042\""), "{row}");
}

#[test]
fn a_missing_key_is_compared_with_one_other() {
    let store = store_of(&TableKind::Bytes, &[b"tea".into(), b"to".into()], 0);
    let missed = trace(&store.snapshot().unwrap(), "main", "ten", Notation::Text).unwrap();
    assert_eq!((missed.found, missed.compared), (false, Some(b"tea".into())));
}

#[test]
fn only_a_missing_main_counts_as_empty() {
    let snapshot = Store::temporary().unwrap().snapshot().unwrap();
    assert!(trace(&snapshot, "main", "a", Notation::Text).unwrap().pages.is_empty());
    assert!(matches!(trace(&snapshot, "other", "a", Notation::Text), Err(Error::NoSuchTable(_))));
}

#[test]
fn bit_keys_are_shown_by_their_own_bits() {
    let store = store_of(&TableKind::Bits, &["00", "101", "1011"].map(bit_key), 0);
    let text = trace(&store.snapshot().unwrap(), "main", bit_key("1011"), Notation::Hex);
    let text = text.unwrap().to_string();
    assert!(["bit 0: 1", "len > 3: yes", "\"1011\""].iter().all(|part| text.contains(part)));
}
