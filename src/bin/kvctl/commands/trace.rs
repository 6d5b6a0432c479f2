//! `kvctl trace`: shows the way of one lookup.

use std::io::Write;

use patkv::inspect;

use crate::args::KeyArgs;
use crate::failure::Result;
use crate::output::Output;

/// Show each node that a lookup visits: its offset, the bit tested and the link taken
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kvctl trace inventory apple")]
pub struct Args {
    #[command(flatten)]
    at: KeyArgs,
}

pub fn run(Args { at }: Args, out: &mut Output) -> Result {
    let snapshot = at.store.snapshot()?;
    let (_, kind) = at.table.read(&snapshot)?;
    let trace = inspect::trace(&snapshot, &at.table.name, at.stored_key(&kind)?, at.hex.values())?;
    write!(out, "{trace}")?;
    if trace.found { Ok(()) } else { Err(at.not_found()) }
}
