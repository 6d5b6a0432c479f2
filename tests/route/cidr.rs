//! Reading, showing and comparing prefixes.

use fastrand::Rng;
use patkv::route::Cidr;

use crate::support::{Block, cidr, random_prefix};

#[test]
fn a_prefix_reads_back_as_shown_and_holds_its_addresses() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..3000 {
        let (prefix, other) = (random_prefix(&mut rng), random_prefix(&mut rng));
        assert_eq!(cidr(&prefix.to_string()), prefix);
        for address in [prefix, other].map(|p| Block::of(p).probes(&mut rng)).concat() {
            let expected = Block::of(prefix).covers(Block::of(address.into()));
            assert_eq!(prefix.contains(address), expected, "{prefix} and {address}");
        }
    }
    assert_eq!(format!("{:>16}", cidr("2001:0DB8:0::/32")), "   2001:db8::/32");
}

#[test]
fn each_bad_prefix_gets_its_cause() {
    let cases = [
        ("", r#""" is not an IPv4 or IPv6 address"#),
        ("10.0.0/8", r#""10.0.0" is not an IPv4 or IPv6 address"#),
        ("010.0.0.0/8", r#""010.0.0.0" is not an IPv4 or IPv6 address"#),
        ("\x1b[2J/8", r#""\u{1b}[2J" is not an IPv4 or IPv6 address"#),
        ("10.0.0.1", "10.0.0.1 has no prefix length; for that address alone write 10.0.0.1/32"),
        ("10.0.0.0/", r#"the prefix length must be a number from 0 to 32, not """#),
        ("10.0.0.0/33", r#"the prefix length must be a number from 0 to 32, not "33""#),
        ("10.0.0.0/+8", r#"the prefix length must be a number from 0 to 32, not "+8""#),
        ("::/256", r#"the prefix length must be a number from 0 to 128, not "256""#),
        ("0.0.0.1/0", "0.0.0.1/0 has host bits set; its network is 0.0.0.0/0"),
        ("::1/127", "::1/127 has host bits set; its network is ::/127"),
    ];
    for (text, cause) in cases {
        assert_eq!(text.parse::<Cidr>().unwrap_err().to_string(), cause);
    }
    assert!("é".repeat(9999).parse::<Cidr>().unwrap_err().to_string().len() < 200);
}
