//! `kvctl route`: the commands for tables of IP routes.

mod del;
mod get;
mod list;
mod load;
mod put;

use crate::args::{StoreArg, table_name};
use crate::failure::Result;
use crate::output::Output;

/// Store IPv4 and IPv6 routes, and find the longest match for addresses
#[derive(clap::Args)]
#[command(after_help = "Example:
  kvctl route put network 10.0.0.0/8 office
  kvctl route get network 10.1.2.3")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

commands! {
    Load => load,
    Get => get,
    Put => put,
    Del => del,
    List => list,
}

pub fn run(args: Args, out: &mut Output) -> Result {
    args.command.run(out)
}

/// A route table in a store.
#[derive(clap::Args)]
struct Routes {
    #[command(flatten)]
    store: StoreArg,
    /// The table
    #[arg(short, long, value_name = "NAME", default_value = "routes", value_parser = table_name)]
    table: String,
}
