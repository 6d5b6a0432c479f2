//! The store's pages, read as one trie, against the textbook Patricia.

use std::collections::BTreeSet;

use fastrand::Rng;
use patkv::classic::{DigitalMap, Key, Patricia};
use patkv::inspect::{Notation, trace};
use patkv::{BitKey, Store, TableKind};

use crate::support::store_of;

fn with_classic_key<T>(kind: &TableKind, stored: &[u8], then: impl FnOnce(Key<'_>) -> T) -> T {
    if *kind != TableKind::Bits {
        return then(Key::new(stored).unwrap());
    }
    let key = BitKey::from_stored(stored).unwrap();
    then(Key::from_bits(&key.to_bytes(), key.len()).unwrap())
}

/// Compares the searches for `queries`. Gives the most pages read, and the tests repeated.
fn compare(store: &Store, kind: &TableKind, queries: &[Vec<u8>]) -> (usize, usize) {
    let (snapshot, mut textbook) = (store.snapshot().unwrap(), Patricia::new());
    for entry in snapshot.raw_table("main").unwrap() {
        with_classic_key(kind, entry.unwrap().0, |key| textbook.insert(key, ()).unwrap());
    }
    let (mut height, mut repeats) = (0, 0);
    for query in queries {
        let traced = trace(&snapshot, "main", query, Notation::Text).unwrap();
        let (mut tested, mut seen) = (Vec::new(), BTreeSet::new());
        for (depth, page) in traced.pages.iter().enumerate() {
            for step in &page.steps {
                assert_eq!(step.repeated, !seen.insert(step.position));
                assert!(!step.repeated || depth + 1 == traced.pages.len(), "only a leaf repeats");
                tested.extend((!step.repeated).then_some(step.position));
                repeats += usize::from(step.repeated);
            }
        }
        with_classic_key(kind, query, |key| {
            let expected: Vec<_> = textbook.tested_positions(key).iter().map(|p| p.get()).collect();
            assert_eq!((tested, traced.found), (expected, textbook.get(key).is_some()));
        });
        height = height.max(traced.pages.len());
    }
    (height, repeats)
}

/// Compares after inserts in random order, after deletes, and after the pages are packed.
fn compare_through_changes(kind: TableKind, count: usize, make: impl Fn(&mut Rng) -> Vec<u8>) {
    let mut rng = Rng::with_seed(7);
    let queries: Vec<_> = (0..count + count / 8).map(|_| make(&mut rng)).collect();
    let store = store_of(&kind, &queries[..count], 900);
    let (height, repeats) = compare(&store, &kind, &queries);
    assert!(height >= 3 && repeats > 0, "height {height}, {repeats} repeats");

    let transaction = store.write().unwrap();
    let mut table = transaction.raw_table("main", &kind).unwrap();
    for key in queries.iter().step_by(3) {
        table.delete(key).unwrap();
    }
    drop(table);
    transaction.commit().unwrap();
    compare(&store, &kind, &queries);
    store.compact().unwrap();
    compare(&store, &kind, &queries);
}

#[test]
fn random_keys_test_the_same_positions() {
    compare_through_changes(TableKind::Bytes, 3000, |rng| rng.u64(..).to_be_bytes().into());
}

#[test]
fn keys_that_are_prefixes_of_others_test_the_same_positions() {
    compare_through_changes(TableKind::Bytes, 4000, |rng| {
        (0..rng.usize(..12)).map(|_| [0, b'a', b'b', 255][rng.usize(..4)]).collect()
    });
}

#[test]
fn deep_chains_test_the_same_positions() {
    compare_through_changes(TableKind::Bytes, 700, |rng| vec![b'a'; rng.usize(..900)]);
}

#[test]
fn bit_keys_test_the_same_positions() {
    compare_through_changes(TableKind::Bits, 4000, |rng| {
        (0..rng.usize(..26)).map(|_| rng.bool()).collect::<BitKey>().as_stored().into()
    });
}
