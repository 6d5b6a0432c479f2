//! The keys that `--prefix`, `--from` and `--to` choose, as one range of stored keys.

use std::ops::Bound;

use patkv::BitKey;
use patkv::inspect::Notation;

use crate::args::{HexFlag, Operand, StoreArg, TableArg};
use crate::failure::Result;

#[derive(clap::Args)]
#[group(id = "selection")]
pub struct Selection {
    /// Only the keys that start with P
    #[arg(long, value_name = "P", allow_hyphen_values = true, conflicts_with_all = ["from", "to"])]
    prefix: Option<Operand>,
    /// Only the keys from A on
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    from: Option<Operand>,
    /// Only the keys below B
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    to: Option<Operand>,
}

/// A selection in a table of a store.
#[derive(clap::Args)]
pub struct SelectionArgs {
    #[command(flatten)]
    pub store: StoreArg,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    pub table: TableArg,
    #[command(flatten)]
    pub hex: HexFlag,
}

pub type Range = (Bound<Vec<u8>>, Bound<Vec<u8>>);

impl Selection {
    pub fn range(&self, keys: Notation) -> Result<Range> {
        let decode = |end: &Option<Operand>| end.as_ref().map(|end| end.decode(keys)).transpose();
        let (from, to) = match decode(&self.prefix)? {
            Some(prefix) if keys == Notation::Bits => {
                let bits = BitKey::from_stored(&prefix)?.bits().map(u8::from).collect();
                let end = after_extensions(bits, 1);
                let end = end.map(|bits| bits.into_iter().map(|bit| bit == 1).collect::<BitKey>());
                (Some(prefix), end.map(|end| end.as_stored().to_vec()))
            }
            Some(prefix) => (Some(prefix.clone()), after_extensions(prefix, u8::MAX)),
            None => (decode(&self.from)?, decode(&self.to)?),
        };
        Ok((
            from.map_or(Bound::Unbounded, Bound::Included),
            to.map_or(Bound::Unbounded, Bound::Excluded),
        ))
    }
}

/// The first string of digits above all that start with `prefix`, if there is one.
fn after_extensions(mut prefix: Vec<u8>, highest: u8) -> Option<Vec<u8>> {
    let last = prefix.iter().rposition(|digit| *digit < highest)?;
    prefix.truncate(last + 1);
    prefix[last] += 1;
    Some(prefix)
}
