//! The benchmark of patkv beside LMDB, redb and fjall. It runs on Linux.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml -- --help
//! ```
//!
//! Every store gets the same data, syncs each commit, and has 1 GiB of cache or budget where it has
//! such a setting. The stores take turns in rotating order, a figure is a median, and the run fails
//! if their answers differ. Building with `--no-default-features` leaves out redb and fjall.

mod args;
mod cgroup;
mod child;
mod data;
mod measure;
mod report;
mod scratch;
mod stores;
mod suites;
mod work;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use args::Args;

fn main() -> ExitCode {
    let Err(error) = run(&Args::parse()) else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

fn run(args: &Args) -> Result<()> {
    if let Some(job) = &args.job {
        return job.run();
    }
    args.validate()?;
    report::machine::print(args);
    suites::run(args)
}
