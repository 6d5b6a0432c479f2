//! The changes that made the stores in `format-1`, and the bytes that they must hold afterwards.

use patkv::{BitKey, Result, Store};

use crate::common::{Entries, Model};

fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|at| (at * 7 % 251) as u8).collect()
}

fn numbered(numbers: impl Iterator<Item = usize>) -> Entries {
    numbers.map(|n| (format!("key/{n:04}").into_bytes(), pattern(n % 40))).collect()
}

fn awkward() -> Entries {
    let sizes = [
        (0, 0),
        (1, 1),
        (251, 3),
        (252, 3),
        (5, 2018),
        (6, 2018),
        (7, 9000),
        (2009, 12),
        (2010, 2),
        (5000, 3000),
    ];
    sizes.into_iter().map(|(key, value)| (pattern(key), pattern(value))).collect()
}

/// Leaves a checkpoint with branches, shared leaves, extents, free pages and every kind of table.
pub fn before_checkpoint(store: &Store) -> Result<()> {
    let tx = store.write()?;
    tx.table("main")?.extend(numbered(0..1500))?;
    tx.table("awkward \n ünïcode")?.extend(awkward())?;
    tx.table("empty")?;
    for bits in ["", "01", "00", "101", "1011", "101100001"] {
        tx.bit_table("bits")?.put(&bits.parse::<BitKey>()?, bits.as_bytes())?;
    }
    for (cidr, hop) in [("0.0.0.0/0", "default"), ("10.0.0.0/8", "ten"), ("2001:db8::/32", "six")] {
        tx.route_table("routes")?.insert(cidr.parse().unwrap(), hop)?;
    }
    for (key, value) in [(("a\0", 1), 2.5), (("ab", -1), -1.0)] {
        tx.typed_table::<(&str, i16), f32>("typed")?.put(key, value)?;
    }
    tx.commit()?;
    store.checkpoint()?;
    let tx = store.write()?;
    tx.table("main")?.delete_range("key/0300".."key/0700")?;
    tx.commit()?;
    store.checkpoint()
}

/// Leaves three records in the log, with every kind of change.
pub fn after_checkpoint(store: &Store) -> Result<()> {
    let tx = store.write()?;
    tx.table("main")?.delete("key/0000")?;
    tx.table("main")?.delete_prefix("key/01")?;
    tx.table("new")?.put("large", pattern(6000))?;
    tx.typed_table::<u32, &str>("new typed")?.put(258, "text")?;
    tx.commit()?;
    let mut tx = store.write()?;
    tx.drop_table("empty")?;
    tx.split_table("main", "key/1000", "upper")?;
    tx.split_table("upper", "key/1400", "top")?;
    tx.join_tables("main", "top")?;
    tx.rename_table("upper", "middle")?;
    tx.commit()?;
    store.put("last", "commit")
}

fn literal(entries: &[(&[u8], &[u8])]) -> Entries {
    entries.iter().map(|(key, value)| (key.to_vec(), value.to_vec())).collect()
}

pub fn at_checkpoint() -> Model {
    let bits = literal(&[
        (b"", b""),
        (b"\xA0", b"00"),
        (b"\xB0", b"01"),
        (b"\xEC", b"101"),
        (b"\xEF", b"1011"),
        (b"\xEF\xAA\xC0", b"101100001"),
    ]);
    let routes = literal(&[
        (b"\x80", b"default"),
        (b"\xAA\xBB\x80", b"ten"),
        (b"\xEB\xAA\xAA\xAA\xEA\xBE\xFB\xFA\x80", b"six"),
    ]);
    let typed = literal(&[
        (b"a\0\xFF\0\0a\0\x80\x01", b"\x40\x20\0\0"),
        (b"ab\0\0\x7F\xFF", b"\xBF\x80\0\0"),
    ]);
    let tables = [
        ("main", numbered((0..300).chain(700..1500))),
        ("awkward \n ünïcode", awkward()),
        ("empty", Entries::new()),
        ("bits", bits),
        ("routes", routes),
        ("typed", typed),
    ];
    tables.into_iter().map(|(name, entries)| (name.into(), entries)).collect()
}

pub fn after_replay() -> Model {
    let mut main = numbered((1..100).chain(200..300).chain(700..1000).chain(1400..1500));
    main.insert("last".into(), "commit".into());
    let mut model = at_checkpoint();
    model.remove("empty");
    model.insert("main".into(), main);
    model.insert("middle".into(), numbered(1000..1400));
    model.insert("new".into(), literal(&[(b"large", &pattern(6000))]));
    model.insert("new typed".into(), literal(&[(b"\0\0\x01\x02", b"text")]));
    model
}
