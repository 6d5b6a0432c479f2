//! `tsv` and `lines`, and what all the single-table formats promise alike.

use fastrand::Rng;
use patkv::formats::{Cause, Encoding, Error, Format, Notice, ReadOptions, WriteOptions};
use patkv::{MAX_KEY_LEN, TableKind};

use crate::support::*;

fn tsv() -> ReadOptions {
    ReadOptions::new(Format::Tsv)
}

#[test]
fn clean_files_load_byte_for_byte() {
    let loaded = load(&tsv(), " a \t 1 \n\tno key\nb\t\"x\"\ty\\n\t\n007\t");
    let expected = [(" a ", " 1 "), ("", "no key"), ("b", "\"x\"\ty\\n\t"), ("007", "")];
    assert_eq!(loaded.entries, pairs(&expected));
    assert!(loaded.notices.len() == 1 && loaded.says("spaces around a key"));
    let loaded = load(&ReadOptions::new(Format::Lines), "a \n  \nb\tc\n");
    assert_eq!(loaded.entries, pairs(&[("a ", ""), ("  ", ""), ("b\tc", "")]));
}

#[test]
fn empty_rows_are_skipped_and_lines_keep_their_numbers() {
    for ending in ["\n", "\r\n", "\r"] {
        let loaded = load(&tsv(), ["sep=\t", "a\t1", "", "\t", "  ", "b\t2", ""].join(ending));
        assert_eq!(loaded.entries, pairs(&[("a", "1"), ("b", "2")]));
        assert_eq!(loaded.lines, [2, 6]);
        assert!(loaded.says("3 empty rows"));
    }
}

#[test]
fn a_lone_carriage_return_among_line_feeds_needs_a_decision() {
    let file = "a\t1\r\nb\t2\nc\tx\ry\tz\n";
    assert_refused(&tsv(), file, 3, Cause::Ambiguous, "--encoding raw");
    assert_eq!(load(&tsv().encoding(Encoding::RAW), file).entries[2].1, b"x\ry\tz");
}

#[test]
fn a_line_without_a_tab_gives_its_number() {
    assert_refused(&tsv(), "a\t1\nb\n", 2, Cause::Syntax, "no tab in \"b\"");
    assert_refused(&tsv(), "Title\na\t1\n", 1, Cause::Syntax, "--skip");
    assert_eq!(load(&tsv().skip_lines(1), "Title\na\t1\n").lines, [2]);
}

#[test]
fn signs_of_a_spreadsheet_are_pointed_out() {
    assert!(load(&tsv(), "\"a\"\t\"1\"\n").says("--format csv"));
    assert!(load(&tsv(), "Report\t\n\t\na\t1\n").says("line 1 was loaded as an entry"));
    assert!(load(&ReadOptions::new(Format::Lines), "a\t1\n").says("--format tsv"));
}

#[test]
fn a_key_past_the_limit_is_bad_input() {
    let file = format!("{0}\t1\n{0}k\t2\n", "k".repeat(MAX_KEY_LEN));
    assert_refused(&tsv(), file, 2, Cause::Limit, "65535");
}

#[test]
fn whatever_a_writer_accepts_loads_back_the_same() {
    let mut rng = Rng::with_seed(1);
    for format in [Format::Tsv, Format::Lines, Format::Csv, Format::Jsonl] {
        let mut total = 0;
        for _ in 0..2000 {
            let (mut file, mut accepted) = (Vec::new(), Pairs::new());
            let mut writer = WriteOptions::new(format).verbatim(true).writer(&mut file).unwrap();
            writer.begin_table("main", &TableKind::Bytes).unwrap();
            for _ in 0..rng.usize(..8) {
                let key = awkward(&mut rng);
                let value = if rng.bool() { awkward(&mut rng) } else { Vec::new() };
                match writer.entry(&key, &value) {
                    Ok(()) => accepted.push((key, value)),
                    Err(Error::Unwritable(refusal)) if format != Format::Jsonl => {
                        assert_eq!(refusal.key(), key);
                        assert!(refusal.to_string().contains("--format jsonl"));
                    }
                    Err(other) => panic!("{other}"),
                }
            }
            writer.finish().unwrap();
            let loaded = try_load(&ReadOptions::new(format), &file[..]).map(|all| all.entries);
            assert_eq!(loaded.ok().as_ref(), Some(&accepted), "{format}: {}", file.escape_ascii());
            total += accepted.len();
        }
        assert!(total > 2000, "{format} refused nearly everything");
    }
}

#[test]
fn hex_carries_every_byte() {
    let tables = [table("main", every_byte())];
    for format in [Format::Tsv, Format::Csv, Format::Jsonl] {
        let (file, _) = try_dump(WriteOptions::new(format).hex(true), &tables).unwrap();
        assert_eq!(load(&ReadOptions::new(format).hex(true), file).entries, every_byte());
    }
    assert_refused(&tsv().hex(true), "61\t62\n6\t62\n", 2, Cause::Syntax, "--hex");
}

#[test]
fn only_mdb_takes_several_tables_or_keeps_a_kind() {
    let routes = Table { kind: TableKind::Bits, ..table("routes", Vec::new()) };
    let options = WriteOptions::new(Format::Tsv);
    let both = [routes, table("main", Vec::new())];
    assert_eq!(try_dump(options.clone(), &both[..1]).unwrap().1, [Notice::KindNotKept]);
    assert!(matches!(try_dump(options, &both), Err(Error::Usage(_))));
}

#[test]
fn options_that_do_not_apply_are_refused() {
    let csv = ReadOptions::new(Format::Csv);
    let raw_csv = csv.clone().encoding(Encoding::RAW);
    for options in [tsv().key("2"), tsv().delimiter(b';'), csv.delimiter(b'"'), raw_csv] {
        assert!(matches!(options.reader(&b""[..]), Err(Error::Usage(_))), "{options:?}");
    }
}

#[test]
fn formats_are_known_by_name_and_by_file_ending() {
    for &format in Format::ALL {
        assert_eq!(format.to_string().parse::<Format>().unwrap(), format);
        assert_eq!(Format::from_path(format!("a.b/c.{format}").to_uppercase()), Some(format));
    }
    assert_eq!(Format::from_path("words.txt"), Some(Format::Lines));
    assert_eq!(Format::from_path("a.csv.gz").or(Format::from_path("-")), None);
    assert!("xml".parse::<Format>().is_err());
}
