//! `kvctl route del`: removes one route.

use patkv::Error;
use patkv::route::Cidr;

use super::Routes;
use crate::failure::{Failure, Result};
use crate::open::{IfMissing, Writing};
use crate::output::Output;

/// Delete the route for exactly this prefix
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kvctl route del network 10.0.0.0/8")]
pub struct Args {
    #[command(flatten)]
    routes: Routes,
    /// The prefix, such as 10.0.0.0/8
    cidr: Cidr,
    #[command(flatten)]
    writing: Writing,
}

pub fn run(Args { routes, cidr, writing }: Args, _: &mut Output) -> Result {
    let name = &routes.table;
    writing.commit(&routes.store, IfMissing::Fail, |transaction| {
        transaction.table_kind(name).ok_or_else(|| Error::NoSuchTable(name.clone()))?;
        let missing = || Failure::not_found(format!("route {cidr} not found in table {name:?}"));
        transaction.route_table(name)?.remove(cidr)?.then_some(()).ok_or_else(missing)
    })
}
