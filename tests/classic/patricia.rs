//! The textbook Patricia: the positions it tests, and both kinds of deletion.

use patkv::classic::{DigitalMap, Key, Patricia};

use crate::support::{Bits, draw, filled, key, key_sets};

fn tested(trie: &Patricia<()>, key: Key<'_>) -> Vec<usize> {
    trie.tested_positions(key).iter().map(|position| position.get() as usize).collect()
}

/// The answer at `position`, straight from its definition.
fn answer(key: &Bits, position: usize) -> bool {
    key.bits.get(position / 2).is_some_and(|&bit| position.is_multiple_of(2) || bit)
}

/// The positions that narrow sorted `keys` down to one, worked out with no trie at all.
fn expected(mut keys: &[Bits], probe: &Bits) -> Vec<usize> {
    let mut positions = Vec::new();
    while let [first, .., last] = keys {
        let position = (0..usize::MAX).find(|&p| answer(first, p) != answer(last, p)).unwrap();
        let (left, right) = keys.split_at(keys.partition_point(|key| !answer(key, position)));
        keys = if answer(probe, position) { right } else { left };
        positions.push(position);
    }
    positions
}

#[test]
fn positions_are_numbered_as_in_the_store() {
    let keys = ["", "\0", "a", "ab", "c"].map(|word| Bits::from_bytes(word.as_bytes()));
    let trie = filled(Patricia::new(), &keys);
    assert_eq!(tested(&trie, key("")), [0]);
    assert_eq!(tested(&trie, key("\0")), [0, 3]);
    assert_eq!(tested(&trie, key("c")), [0, 3, 13]);
    assert_eq!(tested(&trie, key("ab")), [0, 3, 13, 16]);
    assert!(tested(&Patricia::new(), key("ab")).is_empty());
}

#[test]
fn a_search_tests_just_the_positions_that_divide_the_remaining_keys() {
    for (family, keys, mut rng) in key_sets() {
        let mut order: Vec<_> = keys.iter().collect();
        rng.shuffle(&mut order);
        let trie = filled(Patricia::new(), order);
        for probe in keys.iter().chain(&draw(family, &mut rng, 50)) {
            let positions = tested(&trie, probe.key());
            assert_eq!(positions, expected(&keys, probe), "{probe:?}");
            assert_eq!(positions.len(), trie.search(probe.key()).steps);
        }
    }
}

/// The key inserted last has a self pointer; the first is in the header node and has none. All
/// orders of five keys are tried, to reach the arrangements in between.
#[test]
fn any_key_can_be_removed_with_or_without_a_self_pointer() {
    let keys = ["", "a", "ab", "b", "c"].map(|word| Bits::from_bytes(word.as_bytes()));
    for mut number in 0..120 {
        let mut unused: Vec<_> = keys.iter().collect();
        let order = (1..=keys.len()).rev().map(|choices| {
            let choice = number % choices;
            number /= choices;
            unused.remove(choice)
        });
        let full = filled(Patricia::new(), order);
        for victim in &keys {
            let mut trie = full.clone();
            assert_eq!(trie.remove(victim.key()), Some(()));
            assert_eq!(trie.statistics().nodes, 4);
            let rest: Vec<_> = keys.iter().filter(|&key| key != victim).cloned().collect();
            for probe in &keys {
                assert_eq!(trie.get(probe.key()).is_some(), probe != victim);
                assert_eq!(tested(&trie, probe.key()), expected(&rest, probe));
            }
        }
    }
}
