//! Awkward keys, bounds and prefixes.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use patkv::inspect::{Notation, dot, trace};
use patkv::{Iter, Result, Store};

use crate::common::*;

const AWKWARD: [&[u8]; 9] =
    [b"", b"\0", b"\0\0", b"a", b"a\0", b"a\xFF", b"a\xFF\xFF", b"b", b"\xFF"];

fn keys(entries: Iter<'_>) -> Vec<&[u8]> {
    entries.map(|entry| entry.unwrap().0).collect()
}

#[test]
fn empty_nul_and_ff_keys_work_as_keys_prefixes_and_bounds() -> Result<()> {
    let store = Store::temporary()?;
    let bounds: Vec<Bound<&[u8]>> = AWKWARD
        .iter()
        .flat_map(|key| [Included(*key), Excluded(*key)])
        .chain([Unbounded])
        .collect();
    for subset in (0..1 << AWKWARD.len()).step_by(7) {
        let stored = Vec::from_iter((0..9).filter(|n| subset >> n & 1 == 1).map(|n| AWKWARD[n]));
        let select = |test: &dyn Fn(&[u8]) -> bool| {
            Vec::from_iter(stored.iter().copied().filter(|k| test(k)))
        };
        let mut tx = store.write()?;
        stored.iter().try_for_each(|key| tx.table("main")?.put(key, ""))?;
        let full = tx.savepoint()?;
        for key in AWKWARD {
            let table = tx.table("main")?;
            assert_eq!(table.get(key)?, stored.contains(&key).then_some(&b""[..]));
            assert_eq!(keys(table.prefix(key)), select(&|k| k.starts_with(key)));
            assert_eq!(
                table.longest_prefix(key)?.map(|e| e.0),
                select(&|k| key.starts_with(k)).pop()
            );
        }
        for range in bounds.iter().flat_map(|low| bounds.iter().map(|high| (*low, *high))) {
            let expected = select(&|key| RangeBounds::<[u8]>::contains(&range, key));
            let mut table = tx.table("main")?;
            assert_eq!(keys(table.range(range)), expected);
            assert_eq!(table.delete_range(range)?, expected.len() as u64);
            assert_eq!(keys(table.iter()), select(&|key| !expected.contains(&key)));
            drop(table);
            tx.rollback_to(&full)?;
        }
    }
    Ok(())
}

#[test]
fn a_chain_of_prefixes_needs_no_more_than_a_small_stack() {
    const LEN: usize = 8000;
    let run = || -> Result<()> {
        let (_directory, path) = place();
        let (store, a) = (Store::open(&path)?, [b'a'; LEN]);
        edit(&store, |table| table.extend((2..=LEN).step_by(2).map(|n| (&a[..n], ""))));
        edit(&store, |table| (1..=LEN).step_by(2).try_for_each(|n| table.put(&a[..n], "")));
        let mut tx = store.write()?;
        tx.split_table("main", &a[..LEN / 2], "deep")?;
        tx.join_tables("main", "deep")?;
        tx.commit()?;
        let (_copy, killed) = copy_of(&path);
        let recovered = Store::open(killed)?;
        let mut tx = recovered.write()?;
        assert!(recovered.recovery().replayed_commits > 0 && tx.drop_table("main")?);
        tx.commit()?;
        store.compact()?;
        store.backup(path.with_file_name("copy"))?;
        assert!(
            patkv::salvage::salvage(path.with_file_name("copy"), path.with_file_name("saved"))?
                .is_complete()
        );
        assert_eq!(store.check()?.entries, LEN as u64);
        let snapshot = store.snapshot()?;
        let table = snapshot.table("main")?;
        assert!(table.iter().rev().map(|entry| entry.unwrap().0.len()).eq((1..=LEN).rev()));
        assert_eq!(
            (table.rank(a)?, table.count_prefix(&a[..10])?),
            (LEN as u64 - 1, LEN as u64 - 9)
        );
        assert_eq!(table.prefixes_of(a).count(), LEN);
        assert!(table.get(a)?.is_some() && table.get_many([a])?[0].is_some());
        let deepest = [table.floor("b")?, table.ceiling(a)?, table.longest_prefix(a)?];
        assert_eq!(deepest, [table.nth(LEN as u64 - 1)?; 3]);
        assert_eq!(table.stats()?.entries, LEN as u64);
        assert!(
            trace(&snapshot, "main", a, Notation::Text)?.to_string().contains(": equal, found")
        );
        assert_eq!(dot(&snapshot, "main", a.., Notation::Text)?.selected, 1);
        assert_eq!(
            edit(&store, |table| table.retain(|key, _| key.len() % 10 > 0)),
            LEN as u64 / 10
        );
        assert_eq!(edit(&store, |table| table.delete_prefix("aa")), LEN as u64 * 9 / 10 - 1);
        store.close()
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(run).unwrap().join().unwrap().unwrap();
}

#[test]
fn keys_with_one_bit_set_still_share_leaves() -> Result<()> {
    let mut bits: Vec<usize> = (0..4000).collect();
    for order in 0..3 {
        let store = Store::temporary()?;
        edit(&store, |table| {
            bits.iter().try_for_each(|bit| {
                let mut key = [0; 500];
                key[bit / 8] = 128 >> (bit % 8);
                table.put(key, "")
            })
        });
        store.checkpoint()?;
        let pages = store.check()?.used_pages;
        assert!(pages * 4096 < 4000 * 500 * 3 / 2, "{pages} pages in order {order}");
        if order == 0 { bits.reverse() } else { fastrand::Rng::with_seed(3).shuffle(&mut bits) }
    }
    Ok(())
}

#[test]
fn splitting_and_joining_again_and_again_keeps_the_trie_low_and_full() -> Result<()> {
    let (store, entries) = (Store::temporary()?, random_entries(4, 40_000));
    edit(&store, |table| table.extend(entries.iter().map(|(key, value)| (key, value))));
    let before = store.snapshot()?.table("main")?.stats()?;
    let mut tx = store.write()?;
    for (key, _) in &entries[..500] {
        tx.split_table("main", key, "upper")?;
        tx.join_tables("main", "upper")?;
    }
    tx.commit()?;
    let after = store.snapshot()?.table("main")?.stats()?;
    assert!(after.height == before.height && after.leaf_fill > 0.75, "{before:?} {after:?}");
    assert!(after.branch_pages < 2 * before.branch_pages, "{before:?} {after:?}");
    assert!(checked(&store)["main"] == Entries::from_iter(entries));
    Ok(())
}
