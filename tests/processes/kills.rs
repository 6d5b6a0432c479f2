//! Writers and readers in processes that are killed without warning.

use std::path::Path;
use std::time::Duration;

use patkv::{Options, Result, Store};

use crate::common::*;
use crate::{Child, as_child, report};

/// Transfers until killed, reporting each commit, while another thread does upkeep.
fn keep_transferring(path: &Path) -> Result<()> {
    let store = Options::new().memory_budget(512 << 10).open(path)?;
    let upkeep = store.clone();
    std::thread::spawn(move || {
        for round in 0.. {
            std::thread::sleep(Duration::from_millis(round % 7));
            if round % 4 == 3 { upkeep.compact() } else { upkeep.checkpoint() }.unwrap();
        }
    });
    let mut rng = fastrand::Rng::with_seed(bank::audit(&store.snapshot()?));
    loop {
        report(bank::transfer(&store, &mut rng)?);
    }
}

#[test]
fn a_writer_killed_at_random_moments_loses_no_commit_and_shows_no_part_of_one() -> Result<()> {
    if let Some(path) = as_child() {
        return keep_transferring(&path);
    }
    let ((_directory, path), mut rng) = (place(), fastrand::Rng::with_seed(20));
    bank::found(&Store::open(&path)?)?;
    let mut known = 0;
    for round in 0..100 {
        let mut child = Child::start(&path);
        // Otherwise the kill may come during recovery.
        if round % 4 > 0 {
            known = child.report().unwrap();
        }
        std::thread::sleep(Duration::from_micros(rng.u64(..30_000)));
        let acknowledged = child.kill().unwrap_or(known);
        let store = if rng.bool() { Store::open(&path)? } else { read_only(&path) };
        known = bank::audit(&store.snapshot()?);
        assert!((acknowledged..=acknowledged + 1).contains(&known), "{known} for {acknowledged}");
        store.check()?;
    }
    assert!(known >= 75);
    Ok(())
}

#[test]
fn a_reader_sees_a_constant_sum_while_another_process_transfers_and_compacts() -> Result<()> {
    if let Some(path) = as_child() {
        return keep_transferring(&path);
    }
    let (_directory, path) = place();
    bank::found(&Store::open(&path)?)?;
    let (reader, mut held) = (read_only(&path), Vec::new());
    for _ in 0..3 {
        let mut writer = Child::start(&path);
        for round in 0..1500 {
            let acknowledged = writer.report().unwrap();
            let snapshot =
                if round % 50 == 0 { read_only(&path) } else { reader.clone() }.snapshot()?;
            let transfers = bank::audit(&snapshot);
            assert!(transfers >= acknowledged);
            if round % 300 == 0 {
                held.push((snapshot, transfers));
            }
        }
        reader.check()?;
        writer.kill();
    }
    assert!(held.iter().all(|(snapshot, transfers)| bank::audit(snapshot) == *transfers));
    Ok(())
}

#[test]
fn hundreds_of_readers_killed_in_mid_snapshot_leave_their_space_to_be_reused() -> Result<()> {
    if let Some(path) = as_child() {
        let snapshot = read_only(&path).snapshot()?;
        report(snapshot.table("main")?.len());
        return std::io::stdin().read_line(&mut String::new()).map(|_| Ok(())).unwrap();
    }
    let (_directory, path) = place();
    let store = Store::open(&path)?;
    let rewrite = |seed| {
        edit(&store, |table| table.delete_range(..).and(table.extend(random_entries(seed, 500))));
        store.checkpoint()
    };
    rewrite(0)?;
    let one_copy = store.stats()?.file_bytes;
    for seed in 0..200 {
        let mut reader = Child::start(&path);
        assert_eq!(reader.report(), Some(500));
        rewrite(seed)?;
        reader.kill();
    }
    assert!(store.stats()?.file_bytes < 4 * one_copy);
    store.check().map(drop)
}
