//! Which keys are accepted, and how they are ordered.

use patkv::MAX_KEY_LEN;
use patkv::classic::{Error, Key};

use crate::support::key_sets;

#[test]
fn keys_compare_bit_by_bit_with_a_prefix_first() {
    for (_, sorted, _) in key_sets() {
        assert!(sorted.is_sorted_by(|a, b| a.key() < b.key()));
    }
}

#[test]
fn a_key_beyond_the_length_limit_is_refused() {
    let bytes = vec![0; MAX_KEY_LEN + 1];
    assert!(matches!(Key::new(&bytes), Err(Error::KeyTooLong { len: 65_536, .. })));
    assert_eq!(Key::new(&bytes[1..]).map(Key::bit_len), Ok(8 * MAX_KEY_LEN));
}

#[test]
fn a_bit_key_must_match_its_stated_length() {
    for bit_len in [0, 8, 17, usize::MAX] {
        let refusal = Key::from_bits(&[0, 0], bit_len).unwrap_err();
        assert!(
            matches!(refusal, Error::BitLengthMismatch { bit_len: n, len: 2, .. } if n == bit_len)
        );
    }
    assert!(matches!(Key::from_bits(&[0xf0], 3), Err(Error::SpareBitsSet { bit_len: 3, .. })));
    assert_eq!(Key::from_bits(&[0xf0], 4).map(Key::as_bytes), Ok(&[0xf0][..]));
    assert_eq!(Key::from_bits(&[0xf0], 8), Key::new(&[0xf0]));
}
