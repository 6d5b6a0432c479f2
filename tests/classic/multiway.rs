//! The multiway tries at every radix, and with buckets and height limits.

use patkv::classic::{
    CompressedMultiwayTrie, DigitalMap, Error, MultiwayOptions, MultiwayTrie, Radix, Statistics,
};

use crate::model::{check_against_btreemap, check_one_shape};
use crate::support::{Bits, filled};

fn check(options: MultiwayOptions) {
    check_against_btreemap(MultiwayTrie::with_options(options));
    check_one_shape(MultiwayTrie::with_options(options));
}

/// The statistics of the sixteen keys `aa` to `dd`.
fn square(options: MultiwayOptions) -> Statistics {
    let keys: Vec<_> = (0..16).map(|i| Bits::from_bytes(&[b'a' + i / 4, b'a' + i % 4])).collect();
    filled(MultiwayTrie::with_options(options), &keys).statistics()
}

#[test]
fn every_radix_gives_an_ordered_map_of_one_shape() {
    for radix in [2, 4, 8, 16, 32, 64, 128].map(|radix| Radix::new(radix).unwrap()) {
        check(MultiwayOptions::default().radix(radix));
        check_against_btreemap(CompressedMultiwayTrie::with_radix(radix));
        check_one_shape(CompressedMultiwayTrie::with_radix(radix));
    }
}

#[test]
fn buckets_and_height_limits_give_an_ordered_map_of_one_shape() {
    let octal = MultiwayOptions::default().radix(Radix::new(8).unwrap());
    check(MultiwayOptions::default().bucket_size(4));
    check(MultiwayOptions::default().height_limit(1));
    check(octal.bucket_size(0).height_limit(0));
    check(octal.bucket_size(2));
    check(octal.bucket_size(5).height_limit(3));
    check(octal.bucket_size(usize::MAX));
}

#[test]
fn a_subtrie_is_a_bucket_up_to_the_bucket_size_and_no_further() {
    for (bucket_size, branch_nodes, nodes) in [(3, 5, 21), (4, 1, 5), (15, 1, 5), (16, 0, 1)] {
        let found = square(MultiwayOptions::default().bucket_size(bucket_size));
        assert_eq!((found.branch_nodes, found.nodes), (branch_nodes, nodes), "{bucket_size}");
    }
}

#[test]
fn a_height_limit_trades_steps_for_key_comparisons() {
    for (height, steps, comparisons) in [(0, 0, 54.0 / 16.0), (1, 1, 2.0), (2, 2, 1.0), (3, 2, 1.0)]
    {
        let found = square(MultiwayOptions::default().height_limit(height));
        assert_eq!((found.max_steps, found.mean_key_comparisons), (steps, comparisons));
    }
}

#[test]
fn a_radix_is_a_power_of_two_up_to_256() {
    assert_eq!(Radix::default().get(), 256);
    assert_eq!(Radix::new(256), Ok(Radix::default()));
    for radix in [0, 1, 3, 10, 255, 512, u32::MAX] {
        assert!(
            matches!(Radix::new(radix), Err(Error::InvalidRadix { radix: r, .. }) if r == radix)
        );
    }
}
