//! Round trips through the real `mdb_load` and `mdb_dump`, where they are installed.
//!
//! Contents are compared, because `mdb_load` exits with 0 after many kinds of failure.

use std::io::ErrorKind;
use std::process::Command;

use patkv::formats::{Format, ReadOptions};

use crate::mdb::odd_tables;
use crate::support::*;

/// What comes back from LMDB, or `None` without its tools.
fn through_lmdb(tables: &[Table], dump_flags: &[&str]) -> Option<Vec<Table>> {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("dump");
    std::fs::write(&file, dump(Format::Mdb, tables)).unwrap();
    match Command::new("mdb_load").arg("-f").arg(&file).arg(dir.path()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            eprintln!("skipped: mdb_load is not installed");
            return None;
        }
        loaded => assert!(loaded.as_ref().unwrap().status.success(), "{loaded:?}"),
    }
    let dumped = Command::new("mdb_dump").args(dump_flags).arg(dir.path()).output().unwrap();
    Some(load(&ReadOptions::new(Format::Mdb), dumped.stdout).tables)
}

#[test]
fn main_alone_comes_back_from_the_unnamed_database() {
    let mut entries = every_byte();
    // More than LMDB's default map holds.
    entries.push((vec![0xff; 511], vec![7; 3 << 20]));
    let tables = [table("main", entries)];
    assert!(through_lmdb(&tables, &[]).is_none_or(|back| back == tables));
}

#[test]
fn main_beside_odd_tables_comes_back_without_kinds() {
    let tables = odd_tables();
    let Some(back) = through_lmdb(&tables, &["-a"]) else { return };
    let plain: Vec<Table> = tables.into_iter().map(|t| table(&t.name, t.entries)).collect();
    assert_eq!(back, plain);
}

#[test]
fn the_print_form_of_mdb_dump_is_read() {
    // Older versions write a backslash ambiguously.
    let mut entries = every_byte();
    entries.retain(|(key, _)| !key.contains(&b'\\'));
    let tables = [table("fruit", entries)];
    assert!(through_lmdb(&tables, &["-p", "-s", "fruit"]).is_none_or(|back| back == tables));
}
