//! Salvage, on a store with a past: stale leaves, moved leaves, deleted keys and a log.

use std::fs;
use std::path::{Path, PathBuf};

use patkv::salvage::{Finding, SalvageReport, salvage};
use patkv::{Error, Result, Store};
use tempfile::TempDir;

use crate::common::*;

const LEAF: u8 = 1;
const BRANCH: u8 = 2;
const MANIFEST: u8 = 4;

/// A killed store with 20 commits in its log, and what it holds.
fn used_store() -> Result<(TempDir, PathBuf, Model)> {
    let store = Store::temporary()?;
    for round in ["first", "second", "third"] {
        edit(&store, |table| {
            table.extend((0..20_000).map(|n| (format!("key {n:05}"), round.repeat(20))))
        });
        store.checkpoint()?;
    }
    edit(&store, |table| table.retain(|key, _| key >= &b"key 01000"[..] || key[8] != b'7'));
    let mut tx = store.write()?;
    tx.split_table("main", "key 15000", "upper")?;
    tx.table("upper")?.put("large", vec![7; 10_000])?;
    tx.commit()?;
    store.checkpoint()?;
    (0..20).try_for_each(|n| store.put(format!("logged {n:02}"), "new"))?;
    let (directory, path) = copy_of(store.path());
    Ok((directory, path, checked(&store)))
}

fn zero_pages(path: &Path, is_doomed: impl Fn(usize, &[u8]) -> bool) {
    for (number, page) in fs::read(path.join("data")).unwrap().chunks(4096).enumerate() {
        if is_doomed(number, page) {
            overwrite(&path.join("data"), number as u64 * 4096, &[0; 4096]);
        }
    }
}

fn rescue(path: &Path) -> (SalvageReport, Model) {
    let (before, (_directory, destination)) = (files(path), place());
    let report = salvage(path, &destination).unwrap();
    assert!(files(path) == before, "the source was changed");
    let saved = checked(&Store::open(destination).unwrap());
    assert_eq!(report.entries, saved.values().map(Entries::len).sum::<usize>() as u64);
    (report, saved)
}

fn holds(page: &[u8], text: &str) -> bool {
    page.windows(text.len()).any(|window| window == text.as_bytes())
}

#[test]
fn a_sound_store_is_copied_whole() -> Result<()> {
    let (_directory, path, expected) = used_store()?;
    let (report, saved) = rescue(&path);
    assert!(saved == expected && report.findings.is_empty() && report.replayed_commits == 20);
    let _writer = Store::open(&path)?;
    assert!(matches!(salvage(&path, path.with_file_name("new")), Err(Error::Locked { .. })));
    Ok(())
}

#[test]
fn both_superblocks_and_one_leaf_zeroed_cost_only_that_leaf() -> Result<()> {
    let (_directory, path, mut expected) = used_store()?;
    zero_pages(&path, |number, page| {
        number < 2 || page[28] == LEAF && holds(page, "key 07000third")
    });
    assert!(matches!(Store::open(&path), Err(Error::Damaged(_))));
    // With the log's header, and then with nothing but the manifest to name the checkpoint.
    for is_header_lost in [false, true] {
        let (report, saved) = rescue(&path);
        let lost = report.findings.iter().find_map(|finding| match finding {
            Finding::LostEntries { count, after, before, .. } => {
                Some((*count, after.clone()?, before.clone()?))
            }
            _ => None,
        });
        let (count, after, before) = lost.unwrap();
        let main = expected.get_mut("main").unwrap();
        main.retain(|key, _| *key <= after || *key >= before);
        assert!(count <= 36 && main.len() as u64 == 14_920 - count);
        assert!(saved == expected && !report.is_complete());
        assert_eq!(
            report.findings.iter().any(|f| matches!(f, Finding::MayBeStale { .. })),
            is_header_lost
        );
        overwrite(&path.join("wal"), 0, &[0; 4096]);
    }
    Ok(())
}

#[test]
fn a_lost_branch_costs_nothing() -> Result<()> {
    let (_directory, path, expected) = used_store()?;
    zero_pages(&path, |_, page| page[28] == BRANCH && page[14] > 1 && page[24] == 0);
    let (report, saved) = rescue(&path);
    assert!(saved == expected && report.is_complete() && !report.findings.is_empty(), "{report:?}");
    Ok(())
}

#[test]
fn with_every_branch_lost_every_entry_is_still_saved() -> Result<()> {
    let (_directory, path, expected) = used_store()?;
    zero_pages(&path, |number, page| number < 2 || page[28] == BRANCH);
    let (report, saved) = rescue(&path);
    // The leaves that the split moved still name their old table, so their place is a guess.
    assert!(saved == expected && !report.is_complete());
    Ok(())
}

#[test]
fn with_no_manifest_the_newest_leaves_win_and_the_doubt_is_reported() -> Result<()> {
    let (_directory, path, expected) = used_store()?;
    zero_pages(&path, |number, page| number < 2 || page[28] == MANIFEST);
    let (report, saved) = rescue(&path);
    assert!(report.findings.iter().any(|finding| matches!(finding, Finding::MayBeStale { .. })));
    let saved = Entries::from_iter(saved.into_values().flatten());
    assert!(expected.values().flatten().all(|(key, value)| saved.get(key) == Some(value)));
    let deleted = saved.keys().filter(|key| key.starts_with(b"key 00") && key.ends_with(b"7"));
    assert!(deleted.count() < 20, "most of the 100 deleted keys stay deleted");
    Ok(())
}

#[test]
fn a_damaged_record_costs_only_its_commit() -> Result<()> {
    let (_directory, path, mut expected) = used_store()?;
    let log = fs::read(path.join("wal")).unwrap();
    for key in ["logged 09", "logged 19"] {
        let at = log.windows(key.len()).position(|window| window == key.as_bytes()).unwrap();
        overwrite(&path.join("wal"), at as u64, b"L");
        expected.get_mut("main").unwrap().remove(key.as_bytes());
    }
    let (report, saved) = rescue(&path);
    assert!(saved == expected && report.replayed_commits == 18);
    assert!(matches!(
        report.findings[..],
        [
            Finding::LostCommits { first: 15, last: 15, .. },
            Finding::LostCommits { first: 25, last: 25, .. }
        ]
    ));
    Ok(())
}

#[test]
fn a_missing_log_or_a_cut_file_is_reported() -> Result<()> {
    let (_directory, path, expected) = used_store()?;
    fs::remove_file(path.join("wal")).unwrap();
    let (report, saved) = rescue(&path);
    assert!(
        saved["upper"] == expected["upper"]
            && saved["main"].len() == 14_900
            && !report.is_complete()
    );
    let data = fs::File::options().write(true).open(path.join("data")).unwrap();
    data.set_len(data.metadata().unwrap().len() * 2 / 3).unwrap();
    let (report, _) = rescue(&path);
    assert!(report.entries > 0 && !report.is_complete());
    Ok(())
}

#[test]
fn the_log_alone_gives_its_commits() -> Result<()> {
    let (_directory, path, mut expected) = used_store()?;
    fs::remove_file(path.join("data")).unwrap();
    expected.remove("upper");
    expected.get_mut("main").unwrap().retain(|key, _| key.starts_with(b"logged"));
    let (report, saved) = rescue(&path);
    assert!(saved == expected && report.replayed_commits == 20 && !report.is_complete());
    Ok(())
}
