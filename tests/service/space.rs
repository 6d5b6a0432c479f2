//! The room that compaction takes, and the room that a store keeps.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use patkv::{Options, Result, Store};

use crate::common::*;

/// Compacts a store, and gives its file's length before, at its longest, and after.
fn compact(store: &Store) -> [u64; 3] {
    let (len, done) = (|| store.stats().unwrap().file_bytes, AtomicBool::new(false));
    let (before, contents) = (len(), checked(store));
    let longest = std::thread::scope(|scope| {
        let watch = || std::iter::from_fn(|| (!done.load(SeqCst)).then(len)).max();
        let watcher = scope.spawn(watch);
        let outcome = store.compact();
        done.store(true, SeqCst);
        outcome.map(|()| watcher.join().unwrap()).unwrap()
    });
    assert!(checked(store) == contents);
    [before, longest.unwrap_or(before), len()]
}

#[test]
#[cfg_attr(windows, ignore = "Windows shortens a file only when it is closed")]
fn compaction_stays_within_a_small_margin_whatever_the_holes() -> Result<()> {
    // Holes of two pages, between values of two pages and before values of three. In the smaller
    // stores, the last values find no hole until a round has moved the others.
    for (small, large) in [(2000u32, 1000), (400, 200), (700, 300), (900, 200), (1100, 500)] {
        let (_directory, path) = place();
        let store = Options::new().background_thread(false).open(&path)?;
        let value = |n: u32| vec![n as u8; if n < small { 5000 } else { 9000 }];
        edit(&store, |table| table.extend((0..small + large).map(|n| (n.to_be_bytes(), value(n)))));
        edit(&store, |table| table.retain_range(..small.to_be_bytes(), |key, _| key[3] % 4 > 0));
        store.checkpoint()?;
        let [before, longest, after] = compact(&store);
        assert!(longest <= before + before / 32 + (256 << 10), "{before} grew to {longest}");
        let most = store.stats()?.used_pages * 4096 * 21 / 20;
        assert!(after < most, "{before} only went to {after}");
    }
    Ok(())
}

#[test]
fn compaction_never_ends_larger_than_it_began() -> Result<()> {
    let (store, entries) = (Store::temporary()?, random_entries(1, 30_000));
    for batch in entries.chunks(1000) {
        edit(&store, |table| batch.iter().try_for_each(|(key, value)| table.put(key, value)));
    }
    store.checkpoint()?;
    let mut held = Some(store.snapshot()?);
    for _ in 0..3 {
        let [before, _, after] = compact(&store);
        assert!(after <= before, "{before} became {after}, holding {held:?}");
        held = None;
    }
    Ok(())
}

#[test]
#[cfg_attr(windows, ignore = "Windows shortens a file only when it is closed")]
fn the_reserve_is_in_proportion_to_the_store() -> Result<()> {
    let (_directory, path) = place();
    for (entries, most) in [(1, 32 << 10), (20_000, 20_000 * 174 * 118 / 100)] {
        let store = Store::open(&path)?;
        edit(&store, |table| table.extend(random_entries(2, entries)));
        store.compact()?;
        let stats = store.stats()?;
        assert!(
            stats.file_bytes <= most && stats.free_pages > stats.used_pages / 64 + 1,
            "{stats:?}"
        );
    }
    Ok(())
}
