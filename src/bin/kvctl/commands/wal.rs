//! `kvctl wal`: decodes the log.

use std::io::Write;

use patkv::inspect;

use crate::args::{HexFlag, StoreArg};
use crate::failure::{Failure, Result};
use crate::output::Output;

/// Decode the write-ahead log, even a damaged one: the commits since the last checkpoint
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kvctl wal inventory")]
pub struct Args {
    #[command(flatten)]
    store: StoreArg,
    #[command(flatten)]
    hex: HexFlag,
}

pub fn run(Args { store, hex }: Args, out: &mut Output) -> Result {
    let mut first_damage = None;
    for part in inspect::wal(&store.path, hex.values())? {
        let part = part?;
        write!(out, "{part}")?;
        first_damage = first_damage.or(part.damage);
    }
    first_damage.map_or(Ok(()), |damage| Err(Failure::damaged(damage)))
}
