//! Serde types as values.

use patkv::typed::{SerdeValue, Value};
use patkv::{Error, Result, Store};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Debug, PartialEq)]
struct Part {
    name: String,
    stock: Option<u32>,
}

impl SerdeValue for Part {
    const NAME: &str = "Part";
}

fn bolt() -> Part {
    Part { name: "bolt".into(), stock: Some(300) }
}

#[test]
fn serde_values_keep_their_bytes_and_name() -> Result<()> {
    let store = Store::temporary()?;
    let tx = store.write()?;
    tx.typed_table::<u8, Part>("parts")?.put(1, &bolt())?;
    tx.commit()?;
    let snapshot = store.snapshot()?;
    assert_eq!(snapshot.tables()[0].kind.to_string(), "u8 -> postcard(Part)");
    assert_eq!(snapshot.raw_table("parts")?.get([1])?, Some(&b"\x04bolt\x01\xac\x02"[..]));
    assert_eq!(snapshot.typed_table::<u8, Part>("parts")?.get(1)?, Some(bolt()));
    Ok(())
}

#[test]
fn short_long_and_absurd_values_are_errors() {
    for bytes in [&b""[..], b"\x04bol", b"\x04bolt\x00\x00", b"\xff\xff\xff\xff\xff\xff\x7f"] {
        assert!(matches!(Part::decode(bytes), Err(Error::Encoding { .. })), "{bytes:?}");
    }
}

#[test]
fn a_serde_value_can_be_a_member_of_a_tuple() -> Result<()> {
    let stored = <(Part, u8)>::to_stored(&(&bolt(), 9))?;
    assert_eq!(<(Part, u8)>::decode(&stored)?, (bolt(), 9));
    Ok(())
}
