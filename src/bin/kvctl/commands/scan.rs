//! `kvctl scan`: prints entries in key order.

use std::io::Write;

use crate::failure::Result;
use crate::output::Output;
use crate::selection::SelectionArgs;

/// Print entries in key order as KEY<TAB>VALUE, with control characters escaped
#[derive(clap::Args)]
#[command(after_help = "Example:
  kvctl scan inventory --prefix p
  kvctl scan inventory --from a --to n --reverse --limit 10")]
pub struct Args {
    #[command(flatten)]
    at: SelectionArgs,
    /// Go from the last key to the first
    #[arg(long)]
    reverse: bool,
    /// Pass over the first N entries, without reading them
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    skip: usize,
    /// Print at most N entries
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Print keys only
    #[arg(long)]
    keys: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result {
    let snapshot = args.at.store.snapshot()?;
    let (table, kind) = args.at.table.read(&snapshot)?;
    let (keys, values) = (args.at.hex.keys(&kind), args.at.hex.values());
    let range = args.at.selection.range(keys)?;
    let Some(mut entries) = table.map(|table| table.range(range)) else { return Ok(()) };
    let mut skip = args.skip;
    for _ in 0..args.limit.unwrap_or(usize::MAX) {
        let skip = std::mem::take(&mut skip);
        let next = if args.reverse { entries.nth_back(skip) } else { entries.nth(skip) };
        let Some((key, value)) = next.transpose()? else { break };
        if args.keys {
            writeln!(out, "{}", keys.show(key))?;
        } else {
            writeln!(out, "{}\t{}", keys.show(key), values.show(value))?;
        }
    }
    Ok(())
}
