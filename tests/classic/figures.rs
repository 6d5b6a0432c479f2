//! The figures that theory predicts, found by counting.

use std::f64::consts::LN_2;
use std::sync::LazyLock;

use fastrand::Rng;
use patkv::classic::{DigitalMap, Key, Shape, Shapes, Statistics, measure};

use crate::support::{Bits, filled, test_each};

const N: u64 = 1 << 14;
const LG_N: f64 = N.ilog2() as f64;

static RANDOM: LazyLock<Shapes> = LazyLock::new(|| {
    let mut rng = Rng::with_seed(1);
    let keys: Vec<_> = (0..N).map(|_| rng.u128(..).to_be_bytes()).collect();
    measure(keys.iter().map(|key| Key::new(key).unwrap()).collect(), u64::MAX)
});

fn figures(shape: &Shape) -> &Statistics {
    shape.statistics().unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected}");
}

#[test]
fn a_binary_trie_of_random_keys_has_about_1_44_n_branch_nodes() {
    let trie = figures(&RANDOM.binary_trie);
    assert_near(trie.branch_nodes as f64 / N as f64, 1.0 / LN_2, 0.03);
    assert_eq!(trie.nodes, trie.branch_nodes + N);
    assert_near(trie.mean_steps, LG_N + 1.33, 0.1);
}

#[test]
fn patricia_on_random_keys_takes_about_lg_n_steps_and_at_most_twice_that() {
    let patricia = figures(&RANDOM.patricia);
    assert_near(patricia.mean_steps, LG_N + 0.33, 0.1);
    assert!(patricia.max_steps as f64 <= 2.0 * LG_N);
}

#[test]
fn patricia_is_the_compressed_binary_trie_in_n_nodes() {
    let (patricia, trie) = (figures(&RANDOM.patricia), figures(&RANDOM.compressed_binary_trie));
    assert_eq!((patricia.nodes, patricia.branch_nodes), (N, N - 1));
    assert_eq!((trie.nodes, trie.branch_nodes), (2 * N - 1, N - 1));
    assert_eq!(patricia.depth_histogram, trie.depth_histogram);
}

#[test]
fn every_trie_compares_one_key() {
    for (name, shape) in RANDOM.iter().filter(|(name, _)| *name != "digital_search_tree") {
        assert_eq!(figures(shape).mean_key_comparisons, 1.0, "{name}");
    }
}

#[test]
fn a_digital_search_tree_compares_a_key_at_every_node() {
    let tree = figures(&RANDOM.digital_search_tree);
    assert_eq!(tree.nodes, N);
    assert_near(tree.mean_steps, LG_N - 1.72, 0.1);
    assert_near(tree.mean_key_comparisons, tree.mean_steps + 1.0, 1e-9);
}

#[test]
fn a_multiway_trie_of_random_keys_takes_about_log_256_n_steps() {
    let (plain, compressed) = (&RANDOM.multiway_trie, &RANDOM.compressed_multiway_trie);
    assert_near(figures(plain).mean_steps, LG_N / 8.0 + 0.5, 0.25);
    assert!(figures(compressed).mean_steps <= figures(plain).mean_steps);
}

#[test]
fn all_keys_of_one_length_take_one_step_for_each_bit_or_digit() {
    let keys: Vec<_> = (0..=u16::MAX).map(u16::to_be_bytes).collect();
    let shapes = measure(keys.iter().map(|key| Key::new(key).unwrap()).collect(), u64::MAX);
    assert!(figures(&shapes.digital_search_tree).max_steps <= 16);
    for ((name, shape), steps) in shapes.iter().skip(1).zip([16, 16, 16, 2, 2]) {
        assert_eq!(figures(shape).depth_histogram, [(steps, 1 << 16)].into(), "{name}");
    }
}

test_each!(keys_of_one_length_spend_no_step_on_length, check_no_length_steps);

/// Lengthening every key moves the ends out of reach, so any step spent on them would vanish.
fn check_no_length_steps<M: DigitalMap<()> + Clone>(empty: M) {
    let mut rng = Rng::with_seed(2);
    for bit_len in [1, 3, 8, 13, 16] {
        let keys: Vec<Vec<_>> =
            (0..200).map(|_| (0..bit_len).map(|_| rng.bool()).collect()).collect();
        let [short, long] = [0, 24].map(|extra| {
            let keys = keys.iter().map(|bits| Bits::new([&bits[..], &vec![false; extra]].concat()));
            filled(empty.clone(), &keys.collect::<Vec<_>>()).statistics()
        });
        assert_eq!(short.depth_histogram, long.depth_histogram, "{bit_len} bits");
        assert!(short.max_steps <= bit_len);
    }
}
