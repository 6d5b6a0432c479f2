//! `kvctl route put`: sets one route.

use patkv::route::Cidr;

use super::Routes;
use crate::args::{HexFlag, Operand};
use crate::failure::Result;
use crate::input;
use crate::open::{IfMissing, Writing};
use crate::output::Output;

/// Add a route, or replace its value
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kvctl route put network 2001:db8::/32 lab")]
pub struct Args {
    #[command(flatten)]
    routes: Routes,
    /// The prefix, such as 10.0.0.0/8
    cidr: Cidr,
    /// The value, or - to read it from standard input
    #[arg(allow_hyphen_values = true, value_parser = Operand::parser())]
    value: Operand,
    #[command(flatten)]
    hex: HexFlag,
    #[command(flatten)]
    writing: Writing,
}

pub fn run(Args { routes, cidr, value, hex, writing }: Args, _: &mut Output) -> Result {
    let value = input::value(&value, hex)?;
    writing.commit(&routes.store, IfMissing::Create, |transaction| {
        Ok(transaction.route_table(&routes.table)?.insert(cidr, value)?)
    })
}
