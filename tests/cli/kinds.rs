//! Bit-keyed and typed tables on the command line.

use patkv::{BitKey, TableKind};

use crate::support::*;

fn with_bits_and_types() -> Sandbox {
    let here = Sandbox::new();
    let store = here.open("s");
    let transaction = store.write().unwrap();
    let mut bits = transaction.raw_table("bits", &TableKind::Bits).unwrap();
    for key in ["00", "01", "101", "1011", "11", "111"] {
        bits.put(key.parse::<BitKey>().unwrap().as_stored(), format!("v{key}")).unwrap();
    }
    drop(bits);
    let kind = TableKind::Typed { key: "u16".into(), value: "str".into() };
    transaction.raw_table("typed", &kind).unwrap().put([0, 7], "seven").unwrap();
    transaction.commit().unwrap();
    here
}

#[test]
fn bit_keys_are_taken_and_shown_as_zeros_and_ones() {
    let here = with_bits_and_types();
    assert_eq!(here.run("get s -t bits 101").ok(), "v101\n");
    assert_eq!(here.run("scan s -t bits --prefix 10").ok(), "101\tv101\n1011\tv1011\n");
    assert_eq!(here.run("scan s -t bits --prefix 11 --keys --hex").ok(), "11\n111\n");
    assert_eq!(here.run("count s -t bits --from 01 --to 1011").ok(), "2\n");
    assert_eq!(here.run("match s -t bits 10100").ok(), "101\tv101\n");
    here.run("get s -t bits 102").ends(2, "0s and 1s");

    here.run("put s -t bits 0 zero").ok();
    here.run("del s -t bits --prefix 1").ends(0, "deleted 4 keys");
    here.run("del s -t bits 00").ok();
    assert_eq!(here.run("scan s -t bits --keys").ok(), "0\n01\n");
}

#[test]
fn a_typed_table_is_read_as_stored_and_takes_no_text() {
    let here = with_bits_and_types();
    assert_eq!(here.run("scan s -t typed").ok(), "\\x00\\x07\tseven\n");
    here.run("put s -t typed 8 eight").ends(2, "--hex");
    here.feed("load s - -t typed --format tsv", "8\teight\n").ends(2, "--hex");
    here.run("put s -t typed --hex 0008 38").ok();
    assert_eq!(here.run("count s -t typed").ok(), "2\n");
}

#[test]
fn every_kind_of_table_can_be_inspected() {
    let here = with_bits_and_types();
    assert_eq!(here.run("tables s").ok(), "bits\t6\tbits\ntyped\t1\tu16 -> str\n");
    assert_eq!(here.run("tables s --json").json()[1]["key_type"], "u16");
    for line in ["trace s -t bits 101", "trace s -t typed --hex 0007", "stat s", "check s"] {
        here.run(line).ok();
    }
    assert!(here.run("dot s -t bits").ok().contains("\"1011\""));
    assert_eq!(here.run("shape s -t bits --json").json()["patricia"]["nodes"], 6);
    assert_eq!(here.run("shape s -t typed --json").json()["store"]["nodes"], 1);
}

#[test]
fn a_dump_keeps_kinds_and_a_bad_bit_key_gives_its_line() {
    let here = with_bits_and_types();
    here.feed("load copy -", here.run("dump s").bytes()).ok();
    assert_eq!(contents(&here.path("copy")), contents(&here.path("s")));
    here.feed("load s - -t bits --format lines --hex", "80\n01\n").ends(2, "line 2");
}
