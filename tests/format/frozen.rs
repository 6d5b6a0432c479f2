//! The stores in `format-1` were written by the first release, and are never written again:
//! every later release must open them whole.

use std::path::{Path, PathBuf};

use patkv::{BitKey, Result, Store};

use crate::common::*;
use crate::history;

pub fn stores() -> [(PathBuf, Model); 2] {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/format-1");
    [
        (directory.join("closed"), history::at_checkpoint()),
        (directory.join("crashed"), history::after_replay()),
    ]
}

#[test]
fn the_stored_files_are_the_original_ones() {
    let checksums = stores().map(|(path, _)| {
        ["data", "wal"].map(|name| crc32fast::hash(&std::fs::read(path.join(name)).unwrap()))
    });
    assert_eq!(checksums, [[0x05d59ba1, 0x4867beff], [0xb35b670d, 0x814f67cc]]);
}

#[test]
fn stores_of_format_1_hold_every_entry_and_take_writes() -> Result<()> {
    for ((original, mut expected), logged) in stores().into_iter().zip([0, 3]) {
        let (_directory, path) = copy_of(&original);
        let reader = read_only(&path);
        assert!(checked(&reader) == expected);
        assert_eq!(reader.recovery().replayed_commits, logged);
        assert!(reader.check()?.free_pages > 0);

        let store = Store::open(&path)?;
        store.put("written", "later")?;
        store.compact()?;
        expected.get_mut("main").unwrap().insert("written".into(), "later".into());
        assert!(checked(&store) == expected);
    }
    Ok(())
}

#[test]
fn their_typed_and_bit_keyed_tables_open_with_their_types() -> Result<()> {
    for (original, _) in stores() {
        let (_directory, path) = copy_of(&original);
        let snapshot = read_only(&path).snapshot()?;
        let typed = snapshot.typed_table::<(&str, i16), f32>("typed")?;
        assert_eq!(
            typed.iter().collect::<Result<Vec<_>>>()?,
            [(("a\0", 1), 2.5), (("ab", -1), -1.0)]
        );
        assert_eq!(snapshot.bit_table("bits")?.get(&"101".parse::<BitKey>()?)?, Some(&b"101"[..]));
        let route =
            snapshot.route_table("routes")?.longest_match(std::net::IpAddr::from([10, 1, 2, 3]))?;
        assert_eq!(route, Some(("10.0.0.0/8".parse().unwrap(), &b"ten"[..])));
    }
    Ok(())
}

#[test]
fn the_same_changes_give_the_same_entries_today() -> Result<()> {
    let store = Store::temporary()?;
    history::before_checkpoint(&store)?;
    assert!(checked(&store) == history::at_checkpoint());
    history::after_checkpoint(&store)?;
    assert!(checked(&store) == history::after_replay());
    Ok(())
}
