//! The suites, and running those that were chosen.

pub mod main;

use anyhow::Result;

use crate::args::Args;
use crate::work::Suite;

/// Runs the chosen works and prints their tables.
pub fn run(args: &Args) -> Result<()> {
    if args.runs_suite(Suite::Main) {
        main::run(args)?;
    }
    Ok(())
}
