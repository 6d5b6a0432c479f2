//! Very deep structures on a small stack.

use std::thread;

use patkv::MAX_KEY_LEN;
use patkv::classic::{BinaryTrie, DigitalMap, Key, measure};

use crate::support::test_each;

const STACK_BYTES: usize = 256 * 1024;
/// At this depth, recursion with frames of only 32 bytes would use up the stack.
const DEPTH: usize = STACK_BYTES / 32;

static LETTERS: [u8; MAX_KEY_LEN] = [b'a'; MAX_KEY_LEN];

fn letters(count: usize) -> Key<'static> {
    Key::new(&LETTERS[..count]).unwrap()
}

fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(STACK_BYTES).spawn(work).unwrap().join().unwrap();
}

test_each!(a_chain_of_prefixes_needs_no_deep_stack, check_chain);

/// Adds `a`, `aa`, `aaa`… until the structure is [`DEPTH`] deep, then uses and drops it.
fn check_chain<M: DigitalMap<usize> + Clone + Send + 'static>(mut map: M) {
    on_a_small_stack(move || {
        let mut count = 0;
        while count % 512 != 0 || map.search(letters(count)).steps < DEPTH - 1 {
            count += 1;
            map.insert(letters(count), count).unwrap();
        }
        assert_eq!(map.iter().count(), count);
        let copy = map.clone();
        for length in [1, count / 2, count] {
            assert_eq!(map.remove(letters(length)), Some(length));
            assert_eq!(map.get(letters(length)), None);
            assert_eq!(copy.get(letters(length)), Some(&length));
        }
    });
}

#[test]
fn the_longest_keys_are_measured_on_a_small_stack() {
    on_a_small_stack(|| {
        let shapes = measure(vec![letters(MAX_KEY_LEN - 1), letters(MAX_KEY_LEN)], u64::MAX);
        let steps: Vec<_> = shapes.iter().map(|(_, s)| s.statistics().unwrap().max_steps).collect();
        assert_eq!(steps, [1, 8 * (MAX_KEY_LEN - 1) + 1, 1, 1, MAX_KEY_LEN, 1]);
    });
}

#[test]
fn a_deep_seam_is_joined_and_taken_apart_on_a_small_stack() {
    on_a_small_stack(|| {
        let [mut earlier, mut later] = [DEPTH, DEPTH + 2].map(|length| {
            let mut trie = BinaryTrie::new();
            trie.insert(letters(length), ()).unwrap();
            trie.insert(letters(length + 1), ()).unwrap();
            trie
        });
        earlier.join(&mut later).unwrap();
        assert!(earlier.statistics().max_steps > 8 * DEPTH);
        assert_eq!(earlier.successor(letters(1)), Some((letters(DEPTH), &())));
        for length in DEPTH..DEPTH + 3 {
            earlier.remove(letters(length)).unwrap();
        }
        assert_eq!(earlier.statistics().nodes, 1);
    });
}
