//! `kvctl route load`: puts all of a file of routes into the store, or none of it.

use patkv::formats::Encoding;
use patkv::route::LoadError;

use super::Routes;
use crate::commands::load::report_load;
use crate::failure::Result;
use crate::input::Source;
use crate::open::{IfMissing, Writing};
use crate::output::{Output, counted, note};

/// Load CIDR<TAB>VALUE lines in one transaction; blank lines and # comments are skipped
#[derive(clap::Args)]
#[command(after_help = "Example:\n  zcat routes.tsv.gz | kvctl route load network -")]
pub struct Args {
    #[command(flatten)]
    routes: Routes,
    /// The file, or - for standard input
    file: Source,
    /// Such as utf-8, utf-16le or windows-1252 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    #[command(flatten)]
    writing: Writing,
}

pub fn run(Args { routes, file: source, encoding, writing }: Args, _: &mut Output) -> Result {
    let (file, bar) = source.open()?;
    let report = writing.commit(&routes.store, IfMissing::Create, |transaction| {
        transaction.route_table(&routes.table)?.load(file, encoding).map_err(|error| match error {
            LoadError::Read(error) => source.unreadable(error),
            LoadError::Store(error) => error.into(),
            fault => source.refused(fault),
        })
    })?;
    bar.finish_and_clear();
    report.notices.iter().for_each(|notice| note(format_args!("{source}: {notice}")));
    report_load(&routes.table, counted(report.routes, "route", "routes"), report.repeats);
    Ok(())
}
