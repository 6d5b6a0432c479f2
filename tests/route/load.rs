//! Loading route files: tidy, untidy, wrong and endless.

use std::io::{self, Read};

use patkv::Store;
use patkv::formats::{Encoding, Notice};
use patkv::route::{LoadError, RouteLoadReport};

use crate::support::cidr;

/// Loads into a table that has one route, and gives the outcome and the other routes then there.
fn load(
    file: impl Read,
    encoding: Option<Encoding>,
) -> (Result<RouteLoadReport, LoadError>, Vec<String>) {
    let store = Store::temporary().unwrap();
    let tx = store.write().unwrap();
    let mut routes = tx.route_table("routes").unwrap();
    routes.insert(cidr("0.0.0.0/0"), "earlier").unwrap();
    let outcome = routes.load(file, encoding);
    assert!(routes.remove(cidr("0.0.0.0/0")).unwrap());
    let listed = routes.iter().map(Result::unwrap);
    let shown =
        listed.map(|(prefix, value)| format!("{prefix}={}", str::from_utf8(value).unwrap()));
    (outcome, shown.collect())
}

fn refusal(file: impl Read) -> String {
    let (outcome, routes) = load(file, None);
    assert_eq!(routes, [""; 0]);
    outcome.unwrap_err().to_string()
}

#[test]
fn untidy_files_load_as_tidy_ones_do() {
    let tidy = "10.0.0.0/8\tSão Paulo #1\n::/0\t\n";
    let files = [
        tidy.as_bytes().to_vec(),
        "\u{feff}# core\r\n\r\n  10.0.0.0/8   São Paulo #1 \r\n\t\r\n # six\r\n::/0 ".into(),
        tidy.replace('\n', "\r").into(),
        format!("\u{feff}{tidy}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for file in files {
        let (report, routes) = load(&file[..], None);
        assert_eq!(routes, ["10.0.0.0/8=São Paulo #1", "::/0="]);
        assert_eq!(report.unwrap().notices, []);
    }
}

#[test]
fn a_guessed_encoding_is_reported_and_a_named_one_is_used() {
    let file = &b"10.0.0.0/8\tS\xe3o\n"[..];
    let (report, routes) = load(file, None);
    assert_eq!(routes, ["10.0.0.0/8=São"]);
    assert!(matches!(report.unwrap().notices[..], [Notice::EncodingGuessed { line: 1, .. }]));
    assert_eq!(load(file, "windows-1250".parse().ok()).1, ["10.0.0.0/8=Săo"]);
}

#[test]
fn the_last_of_a_repeated_prefix_wins_and_repeats_are_counted() {
    let (report, routes) =
        load(&b"::1/128\ta\n1.0.0.0/8\tb\n0::0:1/128\tc\n::1/128\td\n"[..], None);
    assert_eq!(routes, ["1.0.0.0/8=b", "::1/128=d"]);
    assert_eq!(report.map(|report| (report.routes, report.repeats)).unwrap(), (2, 2));
}

#[test]
fn a_bad_line_gets_its_number_and_cause_and_nothing_is_loaded() {
    let cases = [
        ("10.1.0.0/8\tx", "10.1.0.0/8 has host bits set; its network is 10.0.0.0/8"),
        ("prefix\thop", r#""prefix" is not an IPv4 or IPv6 address"#),
        (
            "::/0,x",
            "found ',' by the prefix; a route is a prefix, a tab and a value, with no quotes",
        ),
        ("10.0.0.0/8", "10.0.0.0/8 has no value; each line needs a prefix, a tab and a value"),
    ];
    for (line, cause) in cases {
        let file = format!("# head\n\n1.0.0.0/8\tgood\n{line}\n2.0.0.0/8\tgood\n");
        assert_eq!(refusal(file.as_bytes()), format!("line 4: {cause}"));
    }
    assert!(refusal(&b"\x1f\x8b\x08\0"[..]).contains("gzip"));
}

#[test]
fn an_endless_line_is_refused() {
    let file = b"1.0.0.0/8\tgood\n2.0.0.0/8\t".chain(io::repeat(b'x'));
    assert_eq!(refusal(file), "line 2: the line is longer than 65535 bytes");
}

#[test]
fn a_read_that_fails_midway_loads_nothing() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("unplugged"))
        }
    }
    let start = "1.0.0.0/8\tgood\n".repeat(500);
    assert_eq!(refusal(start.as_bytes().chain(Broken)), "cannot read the routes: unplugged");
}
