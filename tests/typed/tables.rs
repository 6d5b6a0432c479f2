//! Opening typed tables, calling them, and meeting entries that do not decode.

use patkv::route::Cidr;
use patkv::typed::Value;
use patkv::{BitKey, Error, MAX_KEY_LEN, Result, Store, TableKind};

fn is_encoding<T>(result: Result<T>) -> bool {
    matches!(result, Err(Error::Encoding { .. }))
}

#[test]
fn opening_with_other_types_names_both_even_after_a_reopen() -> Result<()> {
    let directory = tempfile::tempdir().unwrap();
    let store = Store::open(directory.path().join("store"))?;
    let tx = store.write()?;
    tx.typed_table::<(u32, &str), i64>("t")?.put((1, "a"), -1)?;
    tx.commit()?;
    store.close()?;

    let store = Store::open(directory.path().join("store"))?;
    let (snapshot, tx) = (store.snapshot()?, store.write()?);
    let refusals = [
        (snapshot.typed_table::<(u32, &str), u64>("t").unwrap_err(), "(u32, str) -> u64"),
        (tx.typed_table::<&[u8], i64>("t").unwrap_err(), "bytes -> i64"),
        (snapshot.table("t").unwrap_err(), "bytes"),
        (snapshot.bit_table("t").unwrap_err(), "bits"),
        (tx.bit_table("t").unwrap_err(), "bits"),
    ];
    for (error, asked) in refusals {
        assert_eq!(error.to_string(), format!("table \"t\" holds (u32, str) -> i64, not {asked}"));
    }
    assert_eq!(snapshot.typed_table::<(u32, &str), i64>("t")?.get((1, "a"))?, Some(-1));
    assert!(matches!(snapshot.typed_table::<u8, u8>("other"), Err(Error::NoSuchTable(_))));
    Ok(())
}

#[test]
fn strings_are_borrowed_from_the_store() -> Result<()> {
    let store = Store::temporary()?;
    let tx = store.write()?;
    tx.typed_table::<u8, (&str, &[u8])>("t")?.put(1, ("a\0b", b"rest"))?;
    tx.commit()?;
    let snapshot = store.snapshot()?;
    let stored = snapshot.raw_table("t")?.get([1])?.unwrap().as_ptr_range();
    let (text, bytes) = snapshot.typed_table::<u8, (&str, &[u8])>("t")?.get(1)?.unwrap();
    assert_eq!((text, bytes), ("a\0b", &b"rest"[..]));
    assert!(stored.contains(&text.as_ptr()) && stored.contains(&bytes.as_ptr()));
    Ok(())
}

#[test]
fn an_entry_that_does_not_decode_is_an_error_and_stays() -> Result<()> {
    let store = Store::temporary()?;
    let tx = store.write()?;
    let kind = TableKind::Typed { key: "u8".into(), value: "str".into() };
    let stored: [(&[u8], &[u8]); 4] =
        [(&[1], b"good"), (&[2], b"\xff"), (&[3], b"good"), (&[4, 4], b"long key")];
    tx.raw_table("t", &kind)?.extend(stored)?;

    let mut table = tx.typed_table::<u8, &str>("t")?;
    assert!(is_encoding(table.get(2)) && is_encoding(table.get_many([1, 2])));
    assert!(is_encoding(table.last()) && is_encoding(table.pop_last()));
    assert_eq!(table.iter().map(|entry| entry.is_ok()).collect::<Vec<_>>(), [true, false]);
    assert!(is_encoding(table.retain(|_, _| false)));
    assert_eq!(table.len(), 3);
    assert!(table.delete(2)?);
    drop(table);
    tx.commit()
}

#[test]
fn a_key_past_the_limit_is_refused_and_never_found() -> Result<()> {
    let store = Store::temporary()?;
    let tx = store.write()?;
    let (mut words, mut bits) = (tx.typed_table::<(&str, u8), ()>("w")?, tx.bit_table("b")?);
    let word = "x".repeat(MAX_KEY_LEN - 2);
    assert!(matches!(words.put((&word, 0), ()), Err(Error::KeyTooLong(_))));
    assert!(words.extend([(("fits", 0), ()), ((&*word, 0), ())]).is_err());
    assert!(words.is_empty());

    let longest = BitKey::from_prefix(&[0xa5; MAX_KEY_LEN], BitKey::MAX_LEN);
    let longer: BitKey = longest.bits().chain([false]).collect();
    bits.put(&longest, b"")?;
    assert!(matches!(bits.put(&longer, b""), Err(Error::KeyTooLong(_))));
    assert_eq!((bits.count_prefix(&longest)?, bits.count_prefix(&longer)?), (1, 0));
    assert_eq!(bits.longest_prefix(&longer)?.map(|entry| entry.0), Some(longest));
    Ok(())
}

#[test]
fn strings_arrays_and_last_members_match_by_prefix() -> Result<()> {
    let store = Store::temporary()?;
    let tx = store.write()?;
    let mut paths = tx.typed_table::<&str, u8>("paths")?;
    paths.extend([("/", 0), ("/usr", 1), ("/usr/bin", 2), ("/var", 3)])?;
    assert_eq!(paths.longest_prefix("/usr/lib")?, Some(("/usr", 1)));
    assert_eq!(paths.count_prefix(String::from("/u"))?, 2);
    assert_eq!((paths.count(..)?, paths.count("/usr"..)?, paths.count(..="/usr")?), (4, 3, 2));

    let mut hashes = tx.typed_table::<[u8; 3], ()>("hashes")?;
    hashes.extend([*b"abc", *b"abd", *b"b\0\0"].map(|hash| (hash, ())))?;
    assert_eq!(hashes.count_prefix(b"ab")?, 2);

    let cidr = |text: &str| text.parse::<Cidr>().unwrap();
    let mut tenants = tx.typed_table::<(u8, Cidr), ()>("tenants")?;
    let blocks = [(1, "10.0.0.0/9"), (1, "10.128.0.0/9"), (1, "11.0.0.0/8"), (2, "10.0.0.0/8")];
    tenants.extend(blocks.map(|(tenant, block)| ((tenant, cidr(block)), ())))?;
    assert_eq!(tenants.count_prefix((1, cidr("10.0.0.0/8")))?, 2);
    Ok(())
}

#[test]
fn a_typed_table_splits_at_a_stored_key() -> Result<()> {
    let store = Store::temporary()?;
    let mut tx = store.write()?;
    tx.typed_table::<i32, ()>("low")?.extend((-5..5).map(|n| (n, ())))?;
    tx.split_table("low", i32::to_stored(&-2)?, "high")?;
    assert_eq!(tx.typed_table::<i32, ()>("low")?.last()?, Some((-3, ())));
    assert_eq!(tx.typed_table::<i32, ()>("high")?.first()?, Some((-2, ())));
    Ok(())
}
