//! Tables whose keys and values are Rust types, and tables keyed by strings of bits.
//!
//! ```
//! let store = patkv::Store::temporary()?;
//! let tx = store.write()?;
//! {
//!     let mut readings = tx.typed_table::<(&str, i32), f64>("readings")?;
//!     readings.put(("oslo", 1), 2.5)?;
//!     readings.put(("oslo", -1), 0.5)?;
//!     readings.put(("rome", 0), 14.0)?;
//! }
//! tx.commit()?;
//!
//! let snapshot = store.snapshot()?;
//! let readings = snapshot.typed_table::<(&str, i32), f64>("readings")?;
//! assert_eq!(readings.first()?, Some((("oslo", -1), 0.5)));
//! assert_eq!(readings.count_prefix(("oslo",))?, 2);
//! assert_eq!(readings.count(("oslo", 0)..("rome", 5))?, 2);
//!
//! let error = snapshot.typed_table::<u64, &str>("readings").unwrap_err();
//! assert_eq!(error.to_string(), r#"table "readings" holds (str, i32) -> f64, not u64 -> str"#);
//! # Ok::<(), patkv::Error>(())
//! ```
//!
//! Keys sort as Rust sorts them. Strings and bytes are borrowed from the store, inside tuples too.
//! A stored key or value that does not decode is an [`Error::Encoding`](crate::Error::Encoding).
//! For a type of your own, implement [`Value`] and [`Key`], or with the `serde` feature
//! `SerdeValue`.
//!
//! # Stored format
//!
//! A table records the names of its two types. Names and encodings are part of format 1, and a
//! type has the same encoding as a key and as a value.
//!
//! | Type | Name | Bytes | Fixed width | Key |
//! |---|---|---|---|---|
//! | `u8` to `u128` | `u8` … | big-endian | yes | yes |
//! | `i8` to `i128` | `i8` … | big-endian two's complement, with the top bit inverted | yes | yes |
//! | `f32`, `f64` | `f32`, `f64` | IEEE 754, big-endian | yes | no |
//! | `bool` | `bool` | `00` or `01` | yes | yes |
//! | `()` | `()` | none | yes | yes |
//! | `&str` | `str` | UTF-8 | no | yes |
//! | `&[u8]` | `bytes` | as they are | no | yes |
//! | [`BitKey`] | `bits` | each bit after a 1, then zeros to fill the last byte | no | yes |
//! | [`Cidr`](crate::route::Cidr) | `cidr` | as in a [route table](crate::route) | no | yes |
//! | a tuple of 2 to 6 | such as `(u32, str)` | its members | if they are | if they are |
//! | an array | such as `[u8; 16]` | its members | if they are | if they are |
//! | a `SerdeValue` | `postcard(NAME)` | postcard 1 | no | no |
//!
//! The members of a tuple or an array follow one another. The last, and any of fixed width, is
//! written as it is. Any other is written as:
//!
//! 1. its bytes, with `FF` after each `00`;
//! 2. `00 00`;
//! 3. only if it has a `00`: its bytes again, unchanged, so that reading can borrow them.
//!
//! Thus `("ab", 1u8)` is `61 62 00 00 01`, and `("a\0", 1u8)` is `61 00 FF 00 00 61 00 01`.
//! The limits on the length of keys and values apply to these bytes.

mod composite;
mod iter;
mod open;
mod prefix;
mod scalar;
#[cfg(feature = "serde")]
mod serde;
mod table;
mod table_mut;
mod value;

#[cfg(feature = "serde")]
pub use self::serde::SerdeValue;
pub use iter::TypedIter;
pub(crate) use prefix::sealed;
pub use prefix::{KeyPrefix, StringKey};
pub use table::TypedTable;
pub use table_mut::TypedTableMut;
pub(crate) use table_mut::forward_reads;
pub use value::{Key, TypedEntry, Value};

use crate::key::BitKey;

/// A table of [`TableKind::Bits`](crate::TableKind::Bits) to read: keys of any length in bits, and
/// values of plain bytes.
///
/// ```
/// # use patkv::BitKey;
/// let store = patkv::Store::temporary()?;
/// let tx = store.write()?;
/// for code in ["00", "01", "101", "1011"] {
///     tx.bit_table("codes")?.put(&code.parse()?, code.as_bytes())?;
/// }
/// tx.commit()?;
///
/// let snapshot = store.snapshot()?;
/// let codes = snapshot.bit_table("codes")?;
/// assert_eq!(codes.count_prefix(BitKey::from_iter([false]))?, 2);
/// assert_eq!(codes.longest_prefix(&"10100".parse()?)?, Some(("101".parse()?, &b"101"[..])));
/// # Ok::<(), patkv::Error>(())
/// ```
pub type BitTable<'a> = TypedTable<'a, BitKey, &'static [u8]>;

/// A [`BitTable`] within a transaction.
pub type BitTableMut<'t> = TypedTableMut<'t, BitKey, &'static [u8]>;
