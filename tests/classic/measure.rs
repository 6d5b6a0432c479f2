//! Measuring a set of keys in all six structures, within a memory limit.

use patkv::classic::{
    BinaryTrie, CompressedBinaryTrie, CompressedMultiwayTrie, DigitalMap, DigitalSearchTree, Key,
    MultiwayTrie, Patricia, Shape, Shapes, Statistics, measure,
};

use crate::support::{Bits, draw, filled, key, key_sets};

fn measured(keys: &[Bits], memory_limit: u64) -> Shapes {
    measure(keys.iter().map(Bits::key).collect(), memory_limit)
}

#[test]
fn three_keys_give_exactly_the_expected_figures() {
    // `a` is 0110_0001 and `c` is 0110_0011: they part at bit 6.
    let shapes = measure(["a", "ab", "c"].map(key).into(), u64::MAX);
    let expected = [
        ("binary_trie", 12, 9, [(7, 1), (9, 2)]),
        ("compressed_binary_trie", 5, 2, [(1, 1), (2, 2)]),
        ("patricia", 3, 2, [(1, 1), (2, 2)]),
        ("multiway_trie", 5, 2, [(1, 1), (2, 2)]),
        ("compressed_multiway_trie", 5, 2, [(1, 1), (2, 2)]),
    ];
    for ((name, shape), (expected_name, nodes, branches, depths)) in
        shapes.iter().skip(1).zip(expected)
    {
        let found = shape.statistics().unwrap();
        assert_eq!((name, found.nodes, found.branch_nodes), (expected_name, nodes, branches));
        assert_eq!(found.depth_histogram, depths.into(), "{name}");
        assert_eq!(found.max_steps, depths[1].0);
        assert_eq!(found.mean_steps, (depths[0].0 + 2 * depths[1].0) as f64 / 3.0);
    }
}

#[test]
fn the_figures_are_those_of_each_trie_built_directly() {
    for (_, keys, _) in key_sets() {
        let direct = [
            filled(BinaryTrie::new(), &keys).statistics(),
            filled(CompressedBinaryTrie::new(), &keys).statistics(),
            filled(Patricia::new(), &keys).statistics(),
            filled(MultiwayTrie::new(), &keys).statistics(),
            filled(CompressedMultiwayTrie::new(), &keys).statistics(),
        ];
        for ((name, shape), direct) in measured(&keys, u64::MAX).iter().skip(1).zip(direct) {
            assert_eq!(shape.statistics(), Some(&direct), "{name}");
        }
    }
}

#[test]
fn order_and_repeats_of_the_keys_do_not_matter() {
    for (_, keys, mut rng) in key_sets() {
        let mut jumbled = [&keys[..], &keys[..]].concat();
        rng.shuffle(&mut jumbled);
        assert_eq!(measured(&jumbled, u64::MAX), measured(&keys, u64::MAX));
    }
}

#[test]
fn the_digital_search_tree_is_spared_the_small_cost_of_sorted_insertion() {
    let mut rng = fastrand::Rng::with_seed(3);
    let keys = draw(|rng| Bits::from_bytes(&rng.u64(..).to_be_bytes()), &mut rng, 4000);
    let sorted = filled(DigitalSearchTree::new(), &keys).statistics().mean_steps;
    let reported = measured(&keys, u64::MAX).digital_search_tree.statistics().unwrap().mean_steps;
    assert!((0.05..0.5).contains(&(sorted - reported)), "sorted {sorted}, reported {reported}");
}

#[test]
fn a_structure_is_too_large_exactly_when_its_bytes_pass_the_limit() {
    for (_, keys, _) in key_sets() {
        let unlimited = measured(&keys, u64::MAX);
        let size = |shape: &Shape| shape.statistics().unwrap().bytes;
        for limit in unlimited.iter().flat_map(|(_, shape)| [size(shape) - 1, size(shape)]) {
            for ((name, shape), (_, full)) in measured(&keys, limit).iter().zip(unlimited.iter()) {
                if size(full) <= limit {
                    assert_eq!(shape, full, "{name}");
                } else {
                    assert!(matches!(shape, Shape::TooLarge { bytes, .. } if *bytes == size(full)));
                }
            }
        }
    }
}

#[test]
fn a_structure_of_gigabytes_is_sized_without_being_built() {
    // Pairs of keys that part only in their last byte: a branch node for every byte before it.
    let keys: Vec<_> = (0..512_u16)
        .map(|i| [&[(i / 2) as u8][..], &[0; 8000], &[(i % 2) as u8]].concat())
        .collect();
    let shapes = measure(keys.iter().map(|key| Key::new(key).unwrap()).collect(), 8 << 20);
    assert!(matches!(shapes.multiway_trie, Shape::TooLarge { bytes, .. } if bytes > 2 << 30));
    assert!(matches!(shapes.binary_trie, Shape::TooLarge { .. }));
    assert_eq!(shapes.iter().filter_map(|(_, shape)| shape.statistics()).count(), 4);
}

#[test]
fn no_keys_cost_nothing() {
    for (name, shape) in measure(Vec::new(), 0).iter() {
        assert_eq!(shape.statistics(), Some(&Statistics::default()), "{name}");
    }
}
