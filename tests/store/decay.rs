//! Damage that meets an open handle, and files that change between one handle and the next.

use std::fs;
use std::path::Path;

use patkv::{Error, Options, Result, Store, TableKind};

use crate::common::*;

fn find(file: &Path, bytes: &[u8]) -> u64 {
    fs::read(file).unwrap().windows(bytes.len()).position(|found| found == bytes).unwrap() as u64
}

fn is_damage<T>(outcome: Result<T>) -> bool {
    matches!(outcome, Err(Error::Damaged(_)))
}

#[test]
fn a_damaged_generation_does_not_free_pages_that_are_in_use() -> Result<()> {
    let (_directory, path) = place();
    Store::open(&path)?.put("damaged", [b'D'; 9000])?;
    overwrite(&path.join("data"), find(&path.join("data"), &[b'D'; 100]) - 32 + 22, &[1]);
    let store = Store::open(&path)?;
    let put = |key: &str| store.put(key, key.repeat(9000)).and_then(|()| store.checkpoint());
    store.write()?.table("main")?.delete("damaged")?;
    put("a")?;
    store.delete("damaged")?;
    store.checkpoint()?;
    put("b")?;
    assert_eq!(checked(&store)["main"][&b"a"[..]], [b'a'; 9000]);
    Ok(())
}

#[test]
fn a_page_that_decays_after_its_first_read_never_gets_a_new_checksum() -> Result<()> {
    let (directory, path) = place();
    let store = Store::open(&path)?;
    store.put("balance", "100 coins")?;
    store.checkpoint()?;
    assert!(store.get("balance")?.is_some());
    overwrite(&path.join("data"), find(&path.join("data"), b"100 coins"), b"9");
    assert!(is_damage(store.put("neighbour", "")));
    assert!(is_damage(store.backup(directory.path().join("copy"))));
    assert!(is_damage(store.check()));
    Ok(())
}

#[test]
fn a_link_that_decays_after_its_first_read_is_never_taken_for_an_address() -> Result<()> {
    let (_directory, path) = place();
    let (store, data) = (Store::open(&path)?, path.join("data"));
    edit(&store, |table| table.extend(random_entries(1, 100)).and(table.put("", [7; 5000])));
    store.checkpoint()?;
    let expected = checked(&store);
    // The last byte of each is the top of a link: to the first leaf, and to the first key's value.
    for (number, page) in fs::read(&data).unwrap().chunks(4096).enumerate() {
        if page[28] == 2 || page[28] == 1 && page[15] == 0x40 {
            overwrite(&data, number as u64 * 4096 + 4095, &[page[4095] | 0x80]);
        }
    }
    assert!(contents(&store.snapshot()?) == expected && is_damage(store.check()));
    Ok(())
}

#[test]
fn a_reader_beside_a_writer_does_not_take_a_hole_in_the_log_for_its_end() -> Result<()> {
    let (_directory, path) = place();
    let store = Store::open(&path)?;
    (0..50).try_for_each(|n| store.put([n], [n; 1000]))?;
    let (reader, hole) = (read_only(&path), 4096 + store.stats()?.log_bytes);
    (50..100).try_for_each(|n| store.put([n], [n; 1000]))?;
    overwrite(&path.join("wal"), hole, &[0; 4096]);
    assert!(is_damage(reader.snapshot()));
    overwrite(&path.join("wal"), hole, &[0; 40_000]);
    assert!(is_damage(Options::new().read_only(true).open(&path)));
    Ok(())
}

#[test]
fn the_halves_of_two_lost_commits_do_not_make_a_whole_one() -> Result<()> {
    let (_first, path) = place();
    Store::open(&path)?.put("closed", "")?;
    let attempt = |path: &Path, last: u8| {
        let store = Store::open(path).unwrap();
        store.put("key", [&[0; 6000][..], &[last]].concat()).unwrap();
        copy_of(path)
    };
    let (_second, path) = attempt(&path, 1);
    overwrite(&path.join("wal"), 4096, &[0; 4096]);
    let second_half = fs::read(path.join("wal")).unwrap()[8192..].to_vec();
    let (_third, path) = attempt(&path, 2);
    overwrite(&path.join("wal"), 8192, &second_half);
    assert_eq!(Store::open(&path)?.get("key")?, None);
    Ok(())
}

#[test]
fn a_reader_keeps_a_checkpoint_that_a_failed_sync_took_back() -> Result<()> {
    let (_directory, path) = place();
    let store = Store::open(&path)?;
    store.put("key", [b'A'; 9000])?;
    let before = files(&path);
    store.close()?;
    let snapshot = read_only(&path).snapshot()?;
    overwrite(&path.join("data"), 0, &before[Path::new("data")][..8192]);
    overwrite(&path.join("wal"), 0, &before[Path::new("wal")][..4096]);
    Store::open(&path)?.put("key", [b'B'; 9000])?;
    assert_eq!(contents(&snapshot)["main"][&b"key"[..]], [b'A'; 9000]);
    Ok(())
}

#[test]
fn an_idle_reader_follows_its_path_to_a_copy_put_there() -> Result<()> {
    let (directory, path) = place();
    Store::open(&path)?.put("old", "")?;
    let (reader, (_copy, copy)) = (read_only(&path), copy_of(&path));
    fs::rename(&path, directory.path().join("moved")).unwrap();
    fs::rename(copy, &path).unwrap();
    Store::open(&path)?.put("new", "")?;
    assert_eq!(checked(&reader)["main"].len(), 2);
    Ok(())
}

#[test]
fn any_change_too_long_for_a_record_commits_by_checkpoint() -> Result<()> {
    let (_directory, path) = place();
    let store = Options::new().memory_budget(1 << 20).open(&path)?;
    let tx = store.write()?;
    tx.raw_table("long", &TableKind::Typed { key: "k".repeat(1 << 20), value: String::new() })?;
    tx.commit()?;
    assert_eq!((store.stats()?.log_bytes, read_only(&path).stats()?.tables), (0, 1));
    Ok(())
}

#[test]
fn a_leaked_transaction_does_not_keep_the_store_from_closing() -> Result<()> {
    let (_directory, path) = place();
    let store = Store::open(&path)?;
    store.put("kept", "")?;
    std::mem::forget(store.write()?);
    std::thread::spawn(|| drop(store)).join().unwrap();
    assert_eq!(checked(&Store::open(&path)?)["main"].len(), 1);
    Ok(())
}

#[test]
fn a_real_file_cut_at_any_page_is_an_error_and_no_signal() -> Result<()> {
    let (_directory, path) = place();
    edit(&Store::open(&path)?, |table| table.extend(random_entries(11, 500)));
    let data = fs::File::options().write(true).open(path.join("data")).unwrap();
    for len in (0..data.metadata().unwrap().len()).rev().step_by(2047) {
        data.set_len(len).unwrap();
        for read_only in [true, false] {
            assert!(is_damage(Options::new().read_only(read_only).open(&path)), "at {len}");
        }
    }
    Ok(())
}
