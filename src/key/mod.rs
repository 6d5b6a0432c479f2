//! Keys: their limits, their bits, and what they mean in each kind of table.

mod bits;
mod kind;
mod position;
mod range;

pub use bits::BitKey;
pub use kind::TableKind;
pub use position::{Difference, Position, Side};
pub use range::{Bounds, KeyRange};

use crate::error::{Error, Result};

/// The longest key, in bytes. A table's name has the same limit.
pub const MAX_KEY_LEN: usize = 65_535;

/// The longest value, in bytes: 1 GiB.
pub const MAX_VALUE_LEN: usize = 1 << 30;

/// A key and its value, borrowed from the store.
pub type Entry<'a> = (&'a [u8], &'a [u8]);

/// Refuses an entry that a table of this kind cannot hold.
#[inline]
pub fn admit(kind: &TableKind, key: &[u8], value: &[u8]) -> Result<()> {
    if key.len() > MAX_KEY_LEN {
        Err(Error::KeyTooLong(key.len()))
    } else if value.len() > MAX_VALUE_LEN {
        Err(Error::ValueTooLong(value.len()))
    } else if matches!(kind, TableKind::Bits) {
        bits::validate(key)
    } else {
        Ok(())
    }
}

/// Refuses a name that no table can have.
pub fn admit_name(name: &str) -> Result<()> {
    match name.len() {
        1..=MAX_KEY_LEN => Ok(()),
        len => Err(Error::BadTableName(len)),
    }
}
