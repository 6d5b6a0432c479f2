//! `kvctl completions`: prints a completion script.

use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;
use crate::failure::Result;
use crate::output::Output;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(kvctl completions bash)")]
pub struct Args {
    /// The shell
    shell: Shell,
}

pub fn run(args: Args, out: &mut Output) -> Result {
    // The generator panics if a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "kvctl", &mut script);
    Ok(out.write_all(&script)?)
}
