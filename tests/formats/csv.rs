//! `csv` as spreadsheets and people save it.

use patkv::formats::{Cause, Format, Notice, ReadOptions, WriteOptions};

use crate::support::*;

fn csv() -> ReadOptions {
    ReadOptions::new(Format::Csv)
}

#[test]
fn files_as_people_save_them_load_as_the_clean_one() {
    let expected = pairs(&[("pear", "007"), ("fig, dried", "1e5")]);
    for (file, notice) in [
        ("name,qty\npear,007\n\"fig, dried\",1e5\n", ""),
        ("name,qty\rpear,007\r\"fig, dried\",1e5", ""),
        (" NAME , Qty \npear,007\n\"fig, dried\",1e5\n", ""),
        ("\"name\",\"qty\"\r\n\"pear\",\"007\"\r\n\"fig, dried\",\"1e5\"\r\n", ""),
        ("name,qty,\npear,007,\n\"fig, dried\",1e5,\n", ""),
        ("name;qty\npear;007\nfig, dried;1e5\n", "\";\""),
        ("name\tqty\npear\t007\nfig, dried\t1e5\n", "\"\\t\""),
        ("sep=:\nname:qty\npear:007\nfig, dried:1e5\n", "\":\""),
        ("\nname,qty\n\npear,007\n,\n  \n\"fig, dried\",1e5\n,\n", "5 empty rows"),
        ("name, qty\npear, 007\n\"fig, dried\",\"1e5\"\n", "spaces"),
        ("Stock\nname,qty\npear,007\n\"fig, dried\",1e5\n", "line 2 was taken as the header"),
        ("Stock,\n,\nname,qty\npear,007\n\"fig, dried\",1e5\n", "line 3 was taken as the header"),
        ("Stock, May\n\"name\";\"qty\"\npear;007\n\"fig, dried\";1e5\n", "line 2 was taken"),
        ("Stock;;\nBy;me;\n;;\nname;qty;note\npear;007;\nfig, dried;1e5;\n", "line 4 was taken"),
    ] {
        let loaded = load(&csv().key("name").value("qty"), file);
        assert_eq!(loaded.entries, expected, "{file:?}");
        assert!(loaded.says(notice) || loaded.notices.is_empty() && notice.is_empty(), "{file:?}");
        if !file.contains("note") {
            assert_eq!(load(&csv(), file), loaded, "{file:?}");
        }
    }
}

#[test]
fn quoted_cells_keep_their_line_breaks_and_spaces() {
    let loaded = load(&csv(), "k,v\r\na,\"1\r\n\r\n2\n3\r\"\"4\"\"\"\r\n b ,5\" nail \r\n");
    assert_eq!(loaded.entries, pairs(&[("a", "1\r\n\r\n2\n3\r\"4\""), (" b ", "5\" nail ")]));
    assert_eq!(loaded.lines, [2, 7]);
}

#[test]
fn the_value_follows_from_the_number_of_columns() {
    let value =
        |options, file| String::from_utf8(load(&options, file).entries.remove(0).1).unwrap();
    assert_eq!(value(csv(), "k\na\nb;c\nd\n"), "");
    assert_eq!(value(csv().key("2"), "k,v\na,b\n"), "a");
    assert_eq!(value(csv(), "k, Z ,a,\nx,007,\"\"\"\",1\n"), r#"{"Z":"007","a":"\"","4":"1"}"#);
    assert_eq!(value(csv().header(false).key("2"), "a,b,c\n"), r#"{"1":"a","3":"c"}"#);
    assert_eq!(value(csv().value("2024"), "k,2023,2024\na,1,2\n"), "2");
}

#[test]
fn a_bad_row_gives_its_line() {
    assert_refused(&csv(), "k,v\na,1\nb\nc,3\n", 3, Cause::Column, "1 cell");
    assert_refused(&csv(), "k,v\na,1\nb,2,3\n", 3, Cause::Column, "3 cells");
    let late = format!("k,v,\n{}b,2,3\n", "a,1,\n".repeat(200));
    assert_refused(&csv(), late, 202, Cause::Column, "2 columns");
}

#[test]
fn broken_quoting_is_never_misread() {
    assert_refused(&csv(), "k,v\na,1\nb,\"2\nc,3\n", 3, Cause::CutOff, "not closed");
    assert_refused(&csv(), "k,v\na,\"1\"\"", 2, Cause::CutOff, "not closed");
    assert_refused(&csv(), "k,v\na,\"1\nb,\"2\"\n", 2, Cause::Syntax, "on line 3");
    assert_refused(&csv(), "k,v\n\"a\"b,1\n", 2, Cause::Syntax, "closing quote");
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let two_ways = "a,b;c\n1,2;3\n";
    assert_refused(&csv(), two_ways, 1, Cause::Ambiguous, "--delimiter");
    assert_eq!(load(&csv().delimiter(b';'), two_ways).entries, pairs(&[("1,2", "3")]));

    for file in ["Who,,Where\nname,age,city\na,1,x\n", "Report,,\nname,2023,2024\na,1,2\n"] {
        assert_refused(&csv(), file, 1, Cause::Ambiguous, "--skip 0 or --skip 1");
        assert_eq!(load(&csv().skip_lines(1), file).lines, [3]);
        assert_eq!(load(&csv().skip_lines(0), file).lines, [2, 3]);
    }
    let details = "Exported,today\n\nname,qty\na,1\n";
    assert_refused(&csv(), details, 1, Cause::Ambiguous, "--skip 2");
}

#[test]
fn a_header_narrower_than_its_rows_is_not_a_title() {
    assert!(try_load(&csv(), &b"k,v\na,x,y\nb,x,y\nc,x,y\n"[..]).is_err());
}

#[test]
fn a_doubtful_header_is_pointed_out() {
    assert!(load(&csv(), "a,1\nb,2\n").says("--no-header"));
    assert!(load(&csv(), "Who,How\nname,qty\na,1\nb,2\n").says("line 2 was loaded as an entry"));
    assert_eq!(load(&csv(), ",name\n0,a\n1,b\n").entries, pairs(&[("0", "a"), ("1", "b")]));
}

#[test]
fn columns_must_exist_and_differ() {
    assert_refused(&csv().key("id"), "k,v\n", 1, Cause::Column, "[\"k\", \"v\"]");
    assert_refused(&csv().value("0"), "k,v\n", 1, Cause::Column, "--value");
    assert_refused(&csv().key("ID"), "id,Id\n", 1, Cause::Ambiguous, "--key");
    assert_refused(&csv(), "k,v,v\n", 1, Cause::Column, "--value");
}

#[test]
fn formulas_are_guarded_unless_verbatim() {
    let cells = [("=1+1", "@SUM(A1)"), ("-2+3", " +A1"), ("\tx", "=\"a\""), ("-1.5", "a=b")];
    let tables = [table("main", pairs(&cells))];
    let (file, notices) = try_dump(WriteOptions::new(Format::Csv), &tables).unwrap();
    let expected =
        "key,value\n'=1+1,'@SUM(A1)\n'-2+3,\"' +A1\"\n\"'\tx\",\"'=\"\"a\"\"\"\n-1.5,a=b\n";
    assert_eq!(String::from_utf8(file).unwrap(), expected);
    assert!(matches!(notices[..], [Notice::FormulasGuarded { count: 6, .. }]));

    let bare = WriteOptions::new(Format::Csv).verbatim(true).header(false);
    let (file, notices) = try_dump(bare, &tables).unwrap();
    assert_eq!((load(&csv().header(false), file).entries, notices), (pairs(&cells), vec![]));
}
