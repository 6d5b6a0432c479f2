//! Readers, writers, checkpoints and compaction on real threads.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;

use patkv::{Options, Result, Store};

use crate::common::*;

#[test]
fn readers_see_whole_states_beside_writers_checkpoints_and_compaction() -> Result<()> {
    let (_directory, path) = place();
    let store = Options::new().memory_budget(512 << 10).open(&path)?;
    bank::found(&store)?;
    let (done, acknowledged) = (AtomicBool::new(false), AtomicU64::new(0));
    let read = |handle: Store| {
        let mut held = Vec::new();
        while !done.load(SeqCst) {
            let floor = acknowledged.load(SeqCst);
            let snapshot = handle.snapshot().unwrap();
            let transfers = bank::audit(&snapshot);
            assert!(transfers >= floor, "a snapshot lacks an acknowledged commit");
            held.push((snapshot, transfers));
            if held.len() > 5 {
                let (old, then) = held.swap_remove(transfers as usize % 5);
                assert_eq!(bank::audit(&old), then);
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| read(store.clone()));
        scope.spawn(|| read(read_only(&path)));
        scope.spawn(|| {
            while !done.load(SeqCst) {
                store.checkpoint().and(store.compact()).and(store.check()).unwrap();
                read_only(&path).check().unwrap();
            }
        });
        let write = |seed| {
            let mut rng = fastrand::Rng::with_seed(seed);
            for _ in 0..700 {
                acknowledged.fetch_max(bank::transfer(&store, &mut rng).unwrap(), SeqCst);
            }
        };
        let outcomes = [1, 2, 3].map(|seed| scope.spawn(move || write(seed))).map(|w| w.join());
        done.store(true, SeqCst);
        assert!(outcomes.iter().all(std::result::Result::is_ok));
    });
    assert_eq!(bank::audit(&store.snapshot()?), 2100);
    store.check().map(drop)
}

#[test]
fn a_commit_is_visible_to_its_own_thread_however_syncs_are_shared() -> Result<()> {
    let store = Store::temporary()?;
    thread::scope(|scope| {
        for writer in 0..8u8 {
            let store = &store;
            scope.spawn(move || {
                for round in 0..200u8 {
                    store.put([writer], [round]).unwrap();
                    assert_eq!(store.get([writer]).unwrap(), Some(vec![round]));
                }
            });
        }
    });
    assert_eq!(store.stats()?.commits, 1600);
    Ok(())
}

#[test]
fn a_reader_does_not_wait_for_an_open_transaction() -> Result<()> {
    let store = Store::temporary()?;
    store.put("a", "old")?;
    let tx = store.write()?;
    tx.table("main")?.put("a", "new")?;
    let seen = thread::scope(|scope| scope.spawn(|| store.get("a")).join().unwrap())?;
    assert_eq!(seen, Some(b"old".into()));
    tx.commit()
}
