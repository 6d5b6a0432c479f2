//! `kvctl get`: prints one value.

use std::io::Write;

use crate::args::KeyArgs;
use crate::failure::Result;
use crate::output::Output;

/// Print a key's value and a newline
#[derive(clap::Args)]
#[command(after_help = "Example:
  kvctl get inventory apple
  kvctl get inventory -t photos apple --raw > apple.jpg")]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
    /// Print the value alone, with no newline
    #[arg(long)]
    raw: bool,
}

pub fn run(Args { at, raw }: Args, out: &mut Output) -> Result {
    let snapshot = at.store.snapshot()?;
    let (table, kind) = at.table.read(&snapshot)?;
    let key = at.stored_key(&kind)?;
    let value = table.map_or(Ok(None), |table| table.get(key))?.ok_or_else(|| at.not_found())?;
    if at.hex.is_set {
        write!(out, "{}", at.hex.values().show(value))?;
    } else {
        out.write_all(value)?;
    }
    Ok(out.write_all(if raw { b"" } else { b"\n" })?)
}
