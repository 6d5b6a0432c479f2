//! Text is decoded rightly, or with a notice, or not at all.

use patkv::formats::{Cause, Encoding, Format, Notice, ReadOptions};

use crate::support::*;

fn lines() -> ReadOptions {
    ReadOptions::new(Format::Lines)
}

fn named(label: &str) -> ReadOptions {
    lines().encoding(label.parse().unwrap())
}

#[test]
fn byte_order_marks_select_the_encoding_in_every_format() {
    let tables = [table("main", pairs(&[("Zürich 🙂", ""), ("東京", "")]))];
    for &format in Format::ALL {
        let clean = String::from_utf8(dump(format, &tables)).unwrap();
        let text = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        for file in [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into()] {
            let loaded = load(&ReadOptions::new(format), file);
            assert_eq!((&loaded.entries, loaded.notices.len()), (&tables[0].entries, 0));
        }
    }
}

#[test]
fn windows_1252_is_guessed_aloud_however_late_it_shows() {
    let file = [&b"plain ASCII line\n".repeat(150_000), &b"caf\xe9 \x80\n"[..]].concat();
    let loaded = load(&lines(), file);
    assert_eq!(loaded.entries[150_000].0, "café €".as_bytes());
    assert!(matches!(loaded.notices[..], [Notice::EncodingGuessed { line: 150_001, .. }]));
    assert!(loaded.says(&Encoding::WINDOWS_1252.to_string()));
}

#[test]
fn mixed_encodings_are_refused_in_either_order() {
    for file in
        [&b"caf\xc3\xa9\nx\ncaf\xe9\n"[..], b"caf\xe9\nx\ncaf\xc3\xa9\n", b"\n\n\xc3\xa9 \xe9"]
    {
        assert_refused(&lines(), file, 3, Cause::Encoding, "--encoding");
    }
}

#[test]
fn other_code_pages_must_be_named() {
    let cyrillic = b"\xcc\xee\xf1\xea\xe2\xe0\n";
    assert_refused(&lines(), cyrillic, 1, Cause::Encoding, "--encoding");
    assert_eq!(load(&named("windows-1251"), cyrillic).entries, pairs(&[("Москва", "")]));
    assert_eq!(load(&named("gbk"), b"\xb1\xb1\xbe\xa9").entries, pairs(&[("北京", "")]));
}

#[test]
fn a_named_encoding_is_never_second_guessed() {
    assert_refused(&named("utf-8"), b"a\ncaf\xe9\n", 2, Cause::Encoding, "\\xe9");
    assert_eq!(load(&named("latin1"), "é").entries, pairs(&[("Ã©", "")]));
    let marked = load(&named("latin1"), "\u{feff}é");
    assert!(marked.entries == pairs(&[("é", "")]) && marked.says("byte-order mark"));
}

#[test]
fn utf16_without_a_mark_must_be_named() {
    for text in ["apple\npear\n", "Москва\nТверь\n", "北京\n上海\n广州\n"] {
        let little = utf16(text, u16::to_le_bytes);
        assert_refused(&lines(), &little, 1, Cause::Encoding, "--encoding utf-16");
        assert_refused(&lines(), utf16(text, u16::to_be_bytes), 1, Cause::Encoding, "utf-16");
        assert_eq!(load(&named("utf-16le"), little), load(&lines(), text));
    }
}

#[test]
fn damaged_utf16_gives_its_line() {
    let sound = utf16("\u{feff}a\nb\nc", u16::to_le_bytes);
    for damage in [&b"\x00\xd8x\x00"[..], b"x"] {
        assert_refused(&lines(), [&sound, damage].concat(), 3, Cause::Encoding, "UTF-16LE");
    }
}

#[test]
fn files_that_are_not_text_are_named() {
    for (file, name) in [
        (&b"\x1f\x8b\x08\x00"[..], "gzip"),
        (b"PK\x03\x04\x14\x00", "zip"),
        (b"\xff\xfe\x00\x00a\x00\x00\x00", "UTF-32"),
    ] {
        assert_refused(&lines(), file, 1, Cause::Encoding, name);
    }
}

#[test]
fn raw_keeps_every_byte_but_the_line_feed() {
    let key: Vec<u8> = [0xff, 0xfe].into_iter().chain(11..=255).chain(0..10).chain([13]).collect();
    let loaded = load(&named("raw"), [&key[..], b"\n"].concat());
    assert_eq!(loaded.entries, [(key, Vec::new())]);
}
