//! `kvctl del`: removes one key, or a selection.

use clap::ArgGroup;

use crate::args::Operand;
use crate::failure::Result;
use crate::open::{IfMissing, Writing};
use crate::output::{Output, counted, note};
use crate::selection::SelectionArgs;

/// Delete a key, or every key of a selection
#[derive(clap::Args)]
#[command(
    group = ArgGroup::new("keys").args(["key", "prefix", "from", "to"]).required(true).multiple(true),
    override_usage = "kvctl del [OPTIONS] <STORE> <KEY|--prefix <P>|--from <A>|--to <B>>",
    after_help = "Example:
  kvctl del inventory apple
  kvctl del events --prefix 2025-"
)]
pub struct Args {
    #[command(flatten)]
    at: SelectionArgs,
    /// The key; 0s and 1s in a bit-keyed table
    #[arg(allow_hyphen_values = true, value_parser = Operand::parser(), conflicts_with = "selection")]
    key: Option<Operand>,
    #[command(flatten)]
    writing: Writing,
}

pub fn run(Args { at, key, writing }: Args, _: &mut Output) -> Result {
    let name = &at.table.name;
    let removed = writing.commit(&at.store, IfMissing::Fail, |transaction| {
        let kind = at.table.kind_in(transaction)?;
        let keys = at.hex.keys(&kind.clone().unwrap_or_default());
        let key = key.as_ref().map(|key| key.decode(keys)).transpose()?;
        let range = at.selection.range(keys)?;
        let Some(kind) = kind else { return Ok(0) };
        let mut table = transaction.raw_table(name, &kind)?;
        Ok(match key {
            Some(key) => table.delete(key)?.into(),
            None => table.delete_range(range)?,
        })
    })?;
    match key {
        Some(key) if removed == 0 => return Err(key.missing_from(name)),
        Some(_) => {}
        None => note(format_args!("deleted {}", counted(removed, "key", "keys"))),
    }
    Ok(())
}
