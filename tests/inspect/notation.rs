//! Bytes as text.

use std::collections::BTreeSet;

use patkv::inspect::Notation;

use crate::support::*;

#[test]
fn text_escapes_whatever_could_control_a_terminal() {
    let shown = Notation::Text.show("é\\\t\n\r\0\x1b\x7f\u{9b}\u{202e}中\"".as_bytes()).to_string();
    assert_eq!(shown, r#"é\\\t\n\r\x00\x1b\x7f\xc2\x9b\xe2\x80\xae中""#);
    assert_eq!(Notation::Text.show(b"\xff\xe4\xb8").to_string(), r"\xff\xe4\xb8");
}

#[test]
fn different_bytes_never_look_the_same() {
    for notation in [Notation::Text, Notation::Hex, Notation::Bits] {
        let show = |n: u16| notation.show(&n.to_be_bytes()).to_string();
        let shown: BTreeSet<_> = (0..=u16::MAX).map(show).collect();
        assert_eq!(shown.len(), 1 << 16);
        shown.iter().for_each(|text| assert_harmless(text));
    }
}

#[test]
fn hex_and_bits_are_plain_digits() {
    assert_eq!(Notation::Hex.show(b"\0\x01abcdefg\xff").to_string(), "000161626364656667ff");
    assert_eq!(Notation::Bits.show(&bit_key("10110")).to_string(), "10110");
}
