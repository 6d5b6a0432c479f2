//! `load` and `dump`.

use crate::support::*;

#[test]
fn each_format_is_known_by_its_ending() {
    let here = Sandbox::new();
    let files = [
        ("a.tsv", "k\t007\n", "k\t007\n"),
        ("a.txt", "k\n", "k\t\n"),
        ("a.CSV", "id,n\r\nk,1e5\r\n", "k\t1e5\n"),
        ("a.jsonl", "{\"key\":\"k\",\"value\":\"v\"}\n", "k\tv\n"),
        ("no-ending", "VERSION=3\nHEADER=END\n 6b\n 6e\nDATA=END\n", "k\tn\n"),
        ("dump.txt", "VERSION=3\nformat=bytevalue\nHEADER=END\n 6b\n 6d\nDATA=END\n", "k\tm\n"),
    ];
    for (name, text, expected) in files {
        here.write(name, text);
        assert_eq!(here.run(&format!("load s {name}")).ends(0, "loaded 1 entry"), "");
        assert_eq!(here.run("scan s").ok(), expected);
    }
    here.feed("load s -", "k\tv\n").ends(2, "--format");
    here.write("keys.txt", "VERSION=3\nformal\n");
    here.run("load s keys.txt").ends(0, "loaded 2 entries");
}

#[test]
fn every_flag_that_a_message_names_is_there() {
    let here = Sandbox::new();
    let flags = "--format csv --skip 1 --no-header --delimiter tab --key 3 --value 1 -t t";
    let line = format!("load s - {flags} --encoding windows-1251 --max-line 1K --memory-budget 1M");
    here.feed(&line, b"title\n=1\tb\t\xe4\xe0\n").ok();
    assert_eq!(here.run("dump s -t t --format csv").ends(0, "--verbatim"), "key,value\nда,'=1\n");
    assert_eq!(here.run("dump s -t t --format csv --verbatim --no-header").ok(), "да,=1\n");
    assert_eq!(here.run("dump s -t t --format tsv --hex").ok(), "d0b4d0b0\t3d31\n");
    here.feed("load s - --format lines --max-line 4", "too long\n").ends(2, "--max-line");
    here.feed("load s - --format tsv --key id", "k\tv\n").ends(2, "--format csv");
}

#[test]
fn guesses_and_repeats_are_reported() {
    let here = Sandbox::new();
    here.feed("load s - --format tsv", b"caf\xe9\t1\n").ends(0, "windows-1252");
    here.feed("load s - --format tsv", "a\t1\nb\t2\na\t3\na\t4\n").ends(0, "2 repeated keys");
    assert_eq!(here.run("scan s").ok(), "a\t4\nb\t2\ncafé\t1\n");
}

#[test]
fn blanks_that_are_easy_to_overlook_are_kept_and_pointed_out() {
    let files = [("tsv", "a\t1\nb\t2\t\n"), ("lines", "a\n  \n"), ("csv", "k,v\nb ,2\n")];
    let here = Sandbox::new();
    for (format, file) in files {
        here.feed(&format!("load s - --format {format}"), file).ends(0, "data, first at line 2");
    }
    assert_eq!(here.run("scan s").ok(), "  \t\na\t\nb\t2\\t\nb \t2\n");
}

#[test]
fn a_bad_line_gives_its_number_and_changes_no_file() {
    let here = Sandbox::stocked();
    let good: String = (0..20_000).map(|n| format!("{n}\tvalue\n")).collect();
    let before = here.files();
    for flags in ["", "-t new", "--memory-budget 64K"] {
        let line = format!("load s - --format tsv {flags}");
        here.feed(&line, good.clone() + "no tab\n").ends(2, "line 20001");
        assert!(here.files() == before);
    }
}

#[test]
fn a_file_that_cannot_be_opened_creates_no_store() {
    let here = Sandbox::new();
    here.run("load s missing.tsv").ends(2, "missing.tsv");
    here.run("load s . --format tsv").ends(2, "directory");
    here.run("route load s missing.tsv").ends(2, "missing.tsv");
    assert!(!here.path("s").exists());
}

#[test]
fn dump_load_dump_is_identical_for_all_bytes_and_odd_tables() {
    let here = Sandbox::new();
    let store = here.open("s");
    for name in ["main", "a b", "line\nbreak\x1b", "é\\=", "\0"] {
        put_every_byte(&store, name);
    }
    store.put("", "x".repeat(300_000)).unwrap();
    store.put("gone", "x".repeat(900_000)).and_then(|()| store.delete("gone")).unwrap();
    let transaction = store.write().unwrap();
    transaction.table("empty").map(drop).and_then(|()| transaction.commit()).unwrap();
    store.close().unwrap();

    let dump = here.run("dump s").ends(0, "LMDB cannot hold 1 key");
    here.feed("load copy - --format mdb", &dump).ok();
    assert!(contents(&here.path("copy")) == contents(&here.path("s")));
    assert!(here.run("dump copy").ok() == dump);

    for format in ["jsonl", "tsv --hex", "csv --hex"] {
        let dump = here.run(&format!("dump s --format {format}")).ends(0, "left out 5 tables");
        here.run("del copy --prefix ''").ok();
        here.feed(&format!("load copy - --format {format}"), &dump).ok();
        assert!(contents(&here.path("copy")) == contents(&here.path("s")), "{format}");
    }
}

#[test]
fn a_dump_cut_after_any_line_is_refused_with_its_position() {
    let here = Sandbox::stocked();
    let dump = here.run("dump s").ok();
    here.run("put copy kept 1").ok();
    for cut in dump.trim_end().match_indices('\n').map(|(at, _)| at + 1).chain([0, 25]) {
        here.feed("load copy - --format mdb", &dump[..cut]).ends(2, "standard input: line ");
    }
    assert_eq!(here.run("tables copy").ok(), "main\t1\tbytes\n");
}

#[test]
fn a_database_with_duplicate_keys_is_refused_by_name() {
    let dump = "VERSION=3\ndatabase=tags\ndupsort=1\nHEADER=END\n 61\n 31\n 61\n 32\nDATA=END\n";
    Sandbox::new().feed("load s -", dump).ends(2, "dupsort");
}

#[test]
fn one_table_is_copied_under_a_new_name() {
    let here = Sandbox::stocked();
    here.feed("load s - -t spare", here.run("dump s -t routes").bytes()).ok();
    assert_eq!(here.run("route list s -t spare").ok(), "10.0.0.0/8\tlan\n");
    here.feed("load s - -t all", here.run("dump s").bytes()).ends(2, "several tables");
}

#[test]
fn an_entry_that_a_format_cannot_hold_names_one_that_can() {
    let here = Sandbox::new();
    here.feed("put s k -", "two\nlines").ok();
    here.run("dump s --format tsv").ends(2, "--format jsonl");
}
