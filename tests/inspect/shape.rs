//! A table's keys in the store and in the classic structures.

use patkv::classic::Shape;
use patkv::inspect::{ShapeReport, shape};
use patkv::{Store, TableKind};

use crate::support::*;

fn shape_of(store: &Store) -> ShapeReport {
    shape(&store.snapshot().unwrap(), "main").unwrap()
}

#[test]
fn sampling_starts_past_a_hundred_thousand_keys() {
    let store = store_of(&TableKind::Bytes, &numbered(100_000), 0);
    let keys = |report: &ShapeReport| {
        (report.store.keys, report.sampled_keys, report.classic.patricia.statistics().unwrap().keys)
    };
    let whole = shape_of(&store);
    assert_eq!(keys(&whole), (100_000, None, 100_000));
    assert_eq!(whole.store.depth_histogram.values().sum::<u64>(), 100_000);
    assert!(!whole.is_deep());

    store.put("one more", "").unwrap();
    assert_eq!(keys(&shape_of(&store)), (100_001, Some(100_000), 100_000));
}

#[test]
fn one_page_costs_what_the_textbook_patricia_does() {
    let bit_keys = ["", "01", "00", "101", "1011", "10110"].map(bit_key).to_vec();
    for (kind, keys) in [(TableKind::Bytes, numbered(50)), (TableKind::Bits, bit_keys)] {
        let report = shape_of(&store_of(&kind, &keys, 0));
        let mut textbook = report.classic.patricia.statistics().unwrap().clone();
        textbook.bytes = PAGE as u64;
        assert_eq!(report.store, textbook);
    }
}

#[test]
fn a_chain_of_prefixes_is_called_deep() {
    let keys: Vec<_> = (0..300).map(|len| vec![b'a'; len]).collect();
    assert!(shape_of(&store_of(&TableKind::Bytes, &keys, 0)).is_deep());
}

#[test]
fn a_structure_past_the_memory_limit_is_not_built() {
    let twins = |n: u8| [vec![n; 60_000], [vec![n; 60_000], vec![1]].concat()];
    let keys: Vec<_> = (0..100).flat_map(twins).collect();
    let report = shape_of(&store_of(&TableKind::Bytes, &keys, 0));
    assert!(matches!(report.classic.multiway_trie, Shape::TooLarge { .. }));
    assert_eq!(report.classic.patricia.statistics().unwrap().keys, 200);
}

#[test]
fn an_empty_table_has_figures_of_zero() {
    let report = shape_of(&Store::temporary().unwrap());
    assert_eq!(report.store, Default::default());
    assert!(!report.is_deep());
}
