//! How many branch nodes a trie will have, worked out from its sorted keys without allocating.
//!
//! A trie's shape is fixed by where each key first differs from the next, so the counts are exact.
//! Every function here takes keys that are sorted and distinct.

use super::{Key, Position, Radix};

fn differences(sorted: &[Key<'_>]) -> impl Iterator<Item = Position> {
    sorted.array_windows().filter_map(|[a, b]| a.first_difference(*b))
}

/// Counts the nodes on a series of paths from the root, given their lengths. Each path belongs to
/// two neighbouring keys, so it has the whole of the shorter in common with the path before.
fn nodes_on_paths(lengths: impl Iterator<Item = usize>) -> u64 {
    let mut previous = 0;
    lengths
        .map(|length| length.saturating_sub(std::mem::replace(&mut previous, length)) as u64)
        .sum()
}

/// A node for every bit that two keys reach together, and one where a key is a prefix of the next.
pub(super) fn binary_trie(sorted: &[Key<'_>]) -> u64 {
    let bit_tests = differences(sorted).map(|at| at.bit() + usize::from(!at.is_length()));
    let length_tests = differences(sorted).filter(|at| at.is_length()).count();
    nodes_on_paths(bit_tests) + length_tests as u64
}

/// A node for every digit that two keys reach together, given one key a leaf and any height.
pub(super) fn multiway_trie(sorted: &[Key<'_>], radix: Radix) -> u64 {
    let digits = sorted.array_windows().filter_map(|[a, b]| radix.first_difference(*a, *b));
    nodes_on_paths(digits.map(|digit| digit.get() + 1))
}

/// A node for every prefix after which keys differ, counted between its first two children.
pub(super) fn compressed_multiway_trie(sorted: &[Key<'_>], radix: Radix) -> u64 {
    let starts_second_child = |&i: &usize| {
        let (earlier, key) = (&sorted[..i], sorted[i]);
        radix.first_difference(earlier[i - 1], key).is_some_and(|digit| {
            let first = earlier.partition_point(|&k| radix.first_difference(k, key) < Some(digit));
            radix.test(earlier[first], digit) == radix.test(earlier[i - 1], digit)
        })
    };
    (1..sorted.len()).filter(starts_second_child).count() as u64
}
