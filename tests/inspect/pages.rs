//! Decoding the pages of the data file, sound or damaged.

use std::fs;
use std::path::Path;

use patkv::inspect::{Decoded, Notation, page};
use patkv::{Error, TableKind};
use tempfile::TempDir;

use crate::support::*;

/// Has every kind of page, free ones included.
fn varied_store() -> TempDir {
    let store = store_of(&TableKind::Bytes, &numbered(30), 400);
    store.checkpoint().unwrap();
    store.put("large", "x".repeat(3 * PAGE)).unwrap();
    store.put("long\x1b".repeat(600), "value").unwrap();
    store.checkpoint().unwrap();
    copy_of(&store)
}

fn decode(store: &Path, offset: usize) -> Option<Decoded> {
    page(store, offset as u64, Notation::Text).unwrap()
}

fn all_pages(store: &Path) -> Vec<Decoded> {
    (0..).map_while(|number| decode(store, number * PAGE)).collect()
}

fn is_free(page: &Decoded) -> bool {
    page.to_string().contains("does not use this page")
}

#[test]
fn every_page_of_a_sound_store_decodes_without_damage() {
    let pages = all_pages(varied_store().path());
    assert!(pages.iter().all(|page| page.damage.is_none()) && pages.iter().any(is_free));
    let text: String = pages.iter().map(Decoded::to_string).collect();
    let parts = ["superblock at", "manifest at", "branch at", "leaf at", "page 3 of the extent"];
    for part in parts.into_iter().chain(["\"key00007\" = \"vvv", "in the extent at", "free run"]) {
        assert!(text.contains(part), "{part}");
    }
    assert_harmless(&text);
}

#[test]
fn a_changed_or_zeroed_page_is_damage_unless_it_is_free() {
    let store = varied_store();
    let data = store.path().join("data");
    let sound = fs::read(&data).unwrap();
    for before in all_pages(store.path()) {
        let at = before.offset as usize;
        for zeroed in [false, true] {
            let mut bytes = sound.clone();
            bytes[at + 17] ^= 1;
            bytes[at..at + PAGE * usize::from(zeroed)].fill(0);
            replace(&data, &bytes);
            assert_eq!(decode(store.path(), at).unwrap().damage.is_none(), is_free(&before));
        }
    }
}

#[test]
fn leaves_decode_without_superblocks_or_a_log() {
    let store = varied_store();
    edit(&store.path().join("data"), |bytes| bytes[..2 * PAGE].fill(0));
    fs::remove_file(store.path().join("wal")).unwrap();
    assert!(all_pages(store.path()).iter().any(|page| page.to_string().contains("\"key00007\"")));
}

#[test]
fn no_store_and_no_page_are_told_apart() {
    let store = varied_store();
    assert!(matches!(page(store.path().join("none"), 0, Notation::Text), Err(Error::NoStore(_))));
    assert_eq!(page(store.path(), u64::MAX, Notation::Text).unwrap(), None);
}

/// Makes the checksum of the superblock, page or extent that starts `bytes` right again.
fn reseal(bytes: &mut [u8], is_superblock: bool) {
    let content = u32::from_le_bytes(bytes[8..12].try_into().unwrap()) as usize;
    let (slot, len) = match bytes[28] {
        _ if is_superblock => (12, 512),
        3 | 4 => (4, bytes.len().min(32 + content)),
        _ => (4, PAGE),
    };
    let checksum = crc32fast::hash(&[&bytes[..slot], &bytes[slot + 4..len]].concat());
    bytes[slot..slot + 4].copy_from_slice(&checksum.to_le_bytes());
}

#[test]
fn no_bytes_make_page_panic() {
    let (store, mut rng) = (varied_store(), fastrand::Rng::with_seed(3));
    let data = store.path().join("data");
    let sound = fs::read(&data).unwrap();
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut bytes = sound.clone();
        let at = rng.usize(..bytes.len() / PAGE) * PAGE;
        scramble(&mut rng, &mut bytes[at..at + PAGE]);
        if rng.u8(..4) > 0 {
            reseal(&mut bytes[at..], at < 2 * PAGE);
        }
        if rng.u8(..10) == 0 {
            bytes.truncate(rng.usize(..bytes.len()));
        }
        replace(&data, &bytes);
        for offset in [at, rng.usize(..sound.len())] {
            match page(store.path(), offset as u64, Notation::Text) {
                Ok(Some(decoded)) => {
                    accepted += usize::from(offset == at && decoded.damage.is_none());
                    assert_harmless(&decoded.to_string());
                }
                Ok(None) => assert!(offset >= bytes.len()),
                Err(Error::UnsupportedVersion(_) | Error::UnsupportedFeatures(_)) => {}
                Err(other) => panic!("{other}"),
            }
        }
    }
    assert!(accepted > 300, "too few changed pages got past their checksum: {accepted}");
}
