//! Loading files into a store, and dumping it.

use patkv::formats::{Cause, Error, Format, ReadOptions, WriteOptions};
use patkv::{Options, Store, TableKind};

fn section(header: &str, entries: &[(&str, &str)]) -> String {
    let data: String = entries.iter().map(|(key, value)| format!(" {key}\n {value}\n")).collect();
    format!("VERSION=3\nformat=bytevalue\n{header}HEADER=END\n{data}DATA=END\n")
}

/// Each table's name, entries and repeats.
fn load(store: &Store, dump: &str, table: Option<&str>) -> Result<Vec<(String, u64, u64)>, Error> {
    let mut transaction = store.write()?;
    let loaded =
        ReadOptions::new(Format::Mdb).reader(dump.as_bytes())?.load(&mut transaction, table);
    transaction.commit()?;
    Ok(loaded?.into_iter().map(|(name, report)| (name, report.entries, report.repeats)).collect())
}

fn fault(result: Result<impl std::fmt::Debug, Error>) -> (Cause, u64) {
    match result {
        Err(Error::Input(fault)) => (fault.cause(), fault.line()),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_failed_load_leaves_the_transaction_as_it_was() {
    let store = Store::temporary().unwrap();
    let bad_bit_key = section("database=b\npatkv_kind=bits\n", &[("80", ""), ("01", "")]);
    let dump = section("database=a\n", &[("61", "31")]) + &bad_bit_key;
    assert_eq!(fault(load(&store, &dump, None)), (Cause::Table, 15));
    assert_eq!(store.snapshot().unwrap().tables(), []);
}

#[test]
fn repeats_are_counted_across_sections() {
    let store = Store::temporary().unwrap();
    let first = section("database=a\n", &[("61", "31"), ("61", "32")]);
    let dump = first + &section("", &[]) + &section("database=a\n", &[("61", "33"), ("62", "")]);
    assert_eq!(load(&store, &dump, None).unwrap(), [("a".into(), 2, 2), ("main".into(), 0, 0)]);
    assert_eq!(store.snapshot().unwrap().table("a").unwrap().get("a").unwrap(), Some(&b"3"[..]));
}

#[test]
fn a_named_table_takes_one_table_of_a_dump_and_refuses_two() {
    let store = Store::temporary().unwrap();
    let one = section("database=a\n", &[("61", "31")]);
    assert_eq!(load(&store, &one, Some("copy")).unwrap(), [("copy".into(), 1, 0)]);
    let two = one + &section("database=b\n", &[]);
    assert_eq!(fault(load(&store, &two, Some("other"))), (Cause::Table, 8));
}

#[test]
fn a_section_of_another_kind_is_refused_and_one_of_no_kind_fits_any() {
    let store = Store::temporary().unwrap();
    let [plain, bits] = ["", "patkv_kind=bits\n"].map(|kind| section(kind, &[("80", "")]));
    load(&store, &plain, Some("bytes")).unwrap();
    assert_eq!(fault(load(&store, &bits, Some("bytes"))), (Cause::Table, 1));
    load(&store, &bits, Some("bits")).unwrap();
    load(&store, &plain, Some("bits")).unwrap();
    assert_eq!(store.snapshot().unwrap().tables()[0].kind, TableKind::Bits);
}

#[test]
fn a_load_larger_than_the_memory_budget_dumps_in_order() {
    let directory = tempfile::tempdir().unwrap();
    let store = Options::new().memory_budget(64 << 10).open(directory.path()).unwrap();
    let sorted: Vec<_> = (0..30_000).map(|n| format!("{n:08}\tvalue {n}\n")).collect();
    let mut shuffled = sorted.clone();
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    let (file, mut transaction) = (shuffled.concat(), store.write().unwrap());
    let mut reader = ReadOptions::new(Format::Tsv).reader(file.as_bytes()).unwrap();
    reader.load(&mut transaction, None).unwrap();
    transaction.commit().unwrap();

    let (snapshot, mut out) = (store.snapshot().unwrap(), Vec::new());
    WriteOptions::new(Format::Tsv).dump(&snapshot, &snapshot.tables(), &mut out).unwrap();
    assert!(out == sorted.concat().as_bytes());
    store.check().unwrap();
}
