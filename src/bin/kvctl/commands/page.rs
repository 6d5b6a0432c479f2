//! `kvctl page`: decodes one page of the data file.

use std::io::Write;
use std::num::ParseIntError;

use patkv::inspect;

use crate::args::{HexFlag, StoreArg};
use crate::failure::{Failure, Result};
use crate::output::Output;

/// Decode one page of the data file, even a damaged one
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kvctl page inventory 0\n  kvctl page inventory 0x3000")]
pub struct Args {
    #[command(flatten)]
    store: StoreArg,
    /// The offset of any byte of the page, in decimal or after 0x in hex
    #[arg(value_parser = offset)]
    offset: u64,
    #[command(flatten)]
    hex: HexFlag,
}

pub fn run(Args { store, offset, hex }: Args, out: &mut Output) -> Result {
    let page = inspect::page(&store.path, offset, hex.values())?.ok_or_else(|| {
        Failure::usage(format!(
            "offset {offset} is past the end of the data file\n  offset 0 holds a superblock, \
             from which the other pages can be found"
        ))
    })?;
    write!(out, "{page}")?;
    page.damage.map_or(Ok(()), |damage| Err(Failure::damaged(damage)))
}

fn offset(text: &str) -> std::result::Result<u64, ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16))
}
