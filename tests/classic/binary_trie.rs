//! What only the binary trie offers: successor search and join.

use std::collections::BTreeSet;

use patkv::classic::{BinaryTrie, DigitalMap, Error};

use crate::model::assert_same_shape;
use crate::support::{Bits, draw, filled, key, key_sets};

/// Probes that fall into gaps find stale jump pointers, and iteration finds a broken list.
fn assert_successors(trie: &BinaryTrie<()>, model: &BTreeSet<&Bits>, probes: &[Bits]) {
    for probe in probes {
        let expected = model.range::<&Bits, _>(probe..).next().map(|found| found.key());
        assert_eq!(trie.successor(probe.key()).map(|(found, _)| found), expected, "{probe:?}");
    }
    assert!(trie.iter().map(|(key, _)| key).eq(model.iter().map(|key| key.key())));
}

#[test]
fn successor_is_right_after_every_insertion_and_removal() {
    for (family, keys, mut rng) in key_sets() {
        let (mut trie, mut model) = (BinaryTrie::new(), BTreeSet::new());
        let probes = draw(family, &mut rng, 100);
        assert_successors(&trie, &model, &probes);
        for _ in 0..200 {
            let key = &keys[rng.usize(..keys.len())];
            if model.insert(key) {
                trie.insert(key.key(), ()).unwrap();
            } else {
                model.remove(key);
                trie.remove(key.key()).unwrap();
            }
            assert_successors(&trie, &model, &probes);
        }
    }
}

#[test]
fn join_at_any_point_gives_the_trie_of_all_the_keys() {
    for (family, keys, mut rng) in key_sets() {
        let whole = filled(BinaryTrie::new(), &keys);
        let probes = draw(family, &mut rng, 100);
        for cut in 0..=keys.len() {
            let mut earlier = filled(BinaryTrie::new(), &keys[..cut]);
            let mut later = filled(BinaryTrie::new(), &keys[cut..]);
            earlier.join(&mut later).unwrap();
            assert_eq!(later.statistics().nodes, 0);
            assert_same_shape(&earlier, &whole, &probes);
            assert_successors(&earlier, &keys.iter().collect(), &probes);
        }
    }
}

#[test]
fn tries_can_be_changed_before_and_after_a_join() {
    for (_, keys, mut rng) in key_sets() {
        let (mut all, mut model) = (BinaryTrie::new(), BTreeSet::new());
        for run in keys.chunks(7) {
            let mut piece = filled(BinaryTrie::new(), run);
            model.extend(run);
            for key in run.iter().filter(|_| rng.bool()) {
                piece.remove(key.key()).unwrap();
                model.remove(key);
            }
            all.join(&mut piece).unwrap();
            assert_successors(&all, &model, &keys);
        }
        all = filled(all, &keys);
        assert_same_shape(&all, &filled(BinaryTrie::new(), &keys), &keys);
        assert!(keys.iter().all(|key| all.remove(key.key()).is_some()));
        assert_eq!(all.statistics().nodes, 0);
    }
}

#[test]
fn join_out_of_order_is_refused_and_changes_nothing() {
    let trie = |words: [&str; 2]| {
        filled(BinaryTrie::new(), &words.map(|word| Bits::from_bytes(word.as_bytes())))
    };
    for words in [["a", "b"], ["d", "z"], ["e", "z"]] {
        let (mut earlier, mut later) = (trie(["c", "e"]), trie(words));
        assert_eq!(earlier.join(&mut later), Err(Error::JoinOutOfOrder));
        assert!(earlier.iter().map(|(key, _)| key).eq(["c", "e"].map(key)));
        assert!(later.iter().map(|(key, _)| key).eq(words.map(key)));
    }
}
