//! Endless, damaged and failing input ends in an error, never a panic or a hang.

use std::io::{self, Read};

use fastrand::Rng;
use patkv::TableKind;
use patkv::formats::{Cause, Error, Format, ReadOptions, WriteOptions};

use crate::mdb::odd_tables;
use crate::support::*;

#[test]
fn an_endless_line_is_refused_in_every_format() {
    for &format in Format::ALL {
        let options = ReadOptions::new(format).max_line_len(200_000);
        let endless = b"\n".chain(io::repeat(b'a'));
        assert_fault(try_load(&options, endless), 2, Cause::Limit, "--max-line");
    }
    let key = b"HEADER=END\n ".chain(io::repeat(b'a'));
    assert_fault(try_load(&ReadOptions::new(Format::Mdb), key), 2, Cause::Limit, "key");
}

#[test]
fn the_line_limit_is_exact() {
    let options = ReadOptions::new(Format::Lines).max_line_len(3);
    assert_eq!(load(&options, "abc\r\nabc\nabc").lines, [1, 2, 3]);
    assert_refused(&options, "abc\nabcd", 2, Cause::Limit, "3 bytes");
}

#[test]
fn an_endless_quote_or_row_is_refused() {
    let options = ReadOptions::new(Format::Csv).max_line_len(100_000);
    let quote = b"k,v\na,\"".chain(io::repeat(b'\n'));
    assert_fault(try_load(&options, quote), 2, Cause::Limit, "never closed");
    assert_refused(&options, ",".repeat(20_000), 1, Cause::Limit, "16384 cells");
    let fields = format!("{{{}\"key\":1}}", "\"\":0,".repeat(20_000));
    assert_refused(&ReadOptions::new(Format::Jsonl), fields, 1, Cause::Limit, "16384 fields");
}

#[test]
fn a_reader_stays_failed() {
    let mut reader = ReadOptions::new(Format::Tsv).reader(&b"no tab\na\t1\n"[..]).unwrap();
    assert!(matches!(reader.read(), Err(Error::Input(_))));
    assert!(reader.read().is_err() && reader.read().is_err());
}

#[test]
fn io_failures_are_not_bad_input() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::TimedOut.into())
        }
    }
    for &format in Format::ALL {
        let file = io::repeat(b'\n').take(5000).chain(Broken);
        assert!(matches!(try_load(&ReadOptions::new(format), file), Err(Error::Io(_))));

        let mut full = [0; 1];
        let mut writer = WriteOptions::new(format).writer(&mut full[..]).unwrap();
        writer.begin_table("main", &TableKind::Bytes).unwrap();
        writer.entry("key", "").unwrap();
        assert!(matches!(writer.finish(), Err(Error::Io(_))));
    }
}

fn damaged(sound: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut file = sound.to_vec();
    for _ in 0..rng.usize(1..5) {
        let start = rng.usize(..=file.len());
        let end = file.len().min(start + rng.usize(..6));
        let patch = if rng.u8(..4) == 0 { vec![rng.u8(..)] } else { awkward(rng) };
        file.splice(start..end, patch);
    }
    file
}

#[test]
fn damaged_files_read_alike_in_any_pieces_and_give_printable_messages() {
    let marked = utf16("\u{feff}k;v\r\né;\"🙂\r\n\"\r\n", u16::to_le_bytes);
    let samples: [(Format, &[u8]); 8] = [
        (Format::Tsv, b"a\t1\r\nb\t2\r\n"),
        (Format::Lines, b"a\rb\r"),
        (Format::Csv, b"Title\n\nk, v, w\na, \"1\n\"\"\", x\nb, 2, y\n"),
        (Format::Csv, &marked),
        (Format::Jsonl, br#"{"key":"a","value":[1,{"b":"\""}]}"#),
        (
            Format::Jsonl,
            br#"{"key":"a","value_base64":"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=="}"#,
        ),
        (Format::Mdb, b"format=print\nHEADER=END\n a\\\\\n \\00\nDATA=END\n"),
        (Format::Mdb, &dump(Format::Mdb, &odd_tables())),
    ];
    let mut rng = Rng::with_seed(2);
    for (format, sound) in samples {
        for round in 0..1000 {
            let options = ReadOptions::new(format).max_line_len(rng.usize(30..200));
            // Blank lines move some files past the start that a reader takes in one piece.
            let lead = vec![b'\n'; if round % 8 == 0 { 1020 } else { 0 }];
            let file = [lead, damaged(sound, &mut rng)].concat();
            let whole = try_load(&options, &file[..]).map_err(|error| error.to_string());
            let pieces = try_load(&options, Trickle(&file, rng.fork()));
            assert_eq!(pieces.map_err(|error| error.to_string()), whole, "{}", file.escape_ascii());
            let said = match whole {
                Ok(loaded) => loaded.notices.iter().map(ToString::to_string).collect(),
                Err(message) => message,
            };
            assert!(!said.contains(char::is_control), "{said:?}");
        }
    }
}
