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
mod data;
mod measure;
mod report;
mod scratch;
mod stores;
mod suites;
mod work;

use anyhow::Result;
use clap::Parser;

use args::Args;

fn main() -> Result<()> {
    let args = Args::parse();
    args.validate()?;
    report::machine::print(&args);
    suites::run(&args)
}
