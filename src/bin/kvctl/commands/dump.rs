//! `kvctl dump`: writes tables as a file that `load` reads.

use indicatif::ProgressBar;
use patkv::MAIN_TABLE;
use patkv::formats::{Error, Format, WriteOptions};

use crate::args::{HexFlag, StoreArg, table_name};
use crate::failure::{Failure, Result};
use crate::open::find_table;
use crate::output::{Output, counted, note};
use crate::progress;

/// Write one committed state of the store to standard output, in key order
#[derive(clap::Args)]
#[command(after_help = "Example:
  kvctl dump inventory > inventory.mdb
  kvctl dump inventory -t fruit --format csv > fruit.csv")]
pub struct Args {
    #[command(flatten)]
    store: StoreArg,
    /// tsv, lines, csv, jsonl or mdb
    #[arg(long, value_name = "F", default_value = "mdb")]
    format: Format,
    /// The table [default: every table in mdb, and main in the other formats]
    #[arg(short, long, value_name = "NAME", value_parser = table_name)]
    table: Option<String>,
    #[command(flatten)]
    hex: HexFlag,
    /// Leave out the row of column names in csv
    #[arg(long)]
    no_header: bool,
    /// Do not guard csv cells that a spreadsheet would run as formulas
    #[arg(long)]
    verbatim: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result {
    let snapshot = args.store.snapshot()?;
    let all = snapshot.tables();
    let tables = match args.table.as_deref() {
        None if args.format == Format::Mdb => all.clone(),
        name => Vec::from_iter(find_table(&snapshot, name.unwrap_or(MAIN_TABLE))?),
    };
    let options = WriteOptions::new(args.format)
        .header(!args.no_header)
        .hex(args.hex.is_set)
        .verbatim(args.verbatim);
    // On one screen, a bar would write over the data.
    let bar =
        if out.is_terminal() { ProgressBar::hidden() } else { progress::bytes("dumping", None) };
    let notices = options.dump(&snapshot, &tables, bar.wrap_write(out));
    bar.finish_and_clear();
    let notices = notices.map_err(|error| match error {
        Error::Io(error) => Failure::Output(error),
        Error::Store(error) => Failure::Store(error),
        other => Failure::usage(format!("{other}\n  the output is incomplete")),
    })?;
    notices.into_iter().for_each(note);
    if args.table.is_none() && tables.len() < all.len() {
        let others = counted((all.len() - tables.len()) as u64, "table", "tables");
        note(format_args!("left out {others} other than main; -t chooses one, and mdb holds all"));
    }
    Ok(())
}
