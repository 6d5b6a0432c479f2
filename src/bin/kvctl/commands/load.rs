//! `kvctl load`: puts all of a file into the store, or none of it.

use std::io::{Cursor, Read};

use patkv::MAIN_TABLE;
use patkv::formats::{DEFAULT_MAX_LINE_LEN, Encoding, Format, ReadOptions};

use crate::args::{HexFlag, StoreArg, byte_count, table_name};
use crate::failure::{Failure, Result};
use crate::input::Source;
use crate::open::{IfMissing, Writing};
use crate::output::{Output, counted, note};

/// How `mdb_dump` and `dump` start. Such a file is often called `.txt`, and would load as `lines`.
const MDB_START: &[u8] = b"VERSION=3\nformat=";
/// Enough to go by when the file's ending says nothing.
const MDB_FIRST_LINE: &[u8] = b"VERSION=3\n";

/// Load a file in one transaction; the last of a repeated key wins
#[derive(clap::Args)]
#[command(after_help = "Example:
  kvctl load inventory stock.csv --key sku --value count
  mdb_dump -a old-lmdb | kvctl load inventory - --format mdb")]
pub struct Args {
    #[command(flatten)]
    store: StoreArg,
    /// The file, or - for standard input
    file: Source,
    /// tsv, lines, csv, jsonl or mdb [default: from the file's ending]
    #[arg(long, value_name = "F")]
    format: Option<Format>,
    /// The table [default: main, or those that an mdb dump names]
    #[arg(short, long, value_name = "NAME", value_parser = table_name)]
    table: Option<String>,
    #[command(flatten)]
    hex: HexFlag,
    /// The csv column (by name, or by number from 1) or jsonl field that holds the key
    #[arg(long, value_name = "COL")]
    key: Option<String>,
    /// The column or field that holds the value
    #[arg(long, value_name = "COL")]
    value: Option<String>,
    /// The csv file has no row of column names
    #[arg(long)]
    no_header: bool,
    /// The character between csv cells, or `tab` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// Such as utf-8, utf-16le, windows-1252 or gbk; `raw` takes bytes as they are [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Pass over the first N lines
    #[arg(long, value_name = "N")]
    skip: Option<u64>,
    /// The longest line or csv row [default: 64M]
    #[arg(long, value_name = "SIZE", value_parser = byte_count)]
    max_line: Option<usize>,
    #[command(flatten)]
    writing: Writing,
}

pub fn run(args: Args, _: &mut Output) -> Result {
    let source = &args.file;
    let (mut file, bar) = source.open()?;
    let mut start = Vec::new();
    let read = file.by_ref().take(MDB_START.len() as u64).read_to_end(&mut start);
    read.map_err(|error| source.unreadable(error))?;
    let format = args.format(&start)?;
    let reader = args.options(format).reader(Cursor::new(start).chain(file));
    let mut reader = reader.map_err(|error| source.failure(error))?;

    let loaded = args.writing.commit(&args.store, IfMissing::Create, |transaction| {
        // These two formats mark binary data themselves.
        if !matches!(format, Format::Jsonl | Format::Mdb) {
            let name = args.table.as_deref().unwrap_or(MAIN_TABLE);
            args.hex.ensure_suits(name, &transaction.table_kind(name).unwrap_or_default())?;
        }
        reader.load(transaction, args.table.as_deref()).map_err(|error| source.failure(error))
    });
    bar.finish_and_clear();
    // A wrong guess may be what explains an error.
    for notice in reader.notices() {
        note(format_args!("{source}: {notice}"));
    }
    for (table, report) in loaded? {
        report_load(&table, counted(report.entries, "entry", "entries"), report.repeats);
    }
    Ok(())
}

pub(super) fn report_load(table: &str, loaded: String, repeats: u64) {
    let repeats = match repeats {
        0 => String::new(),
        _ => {
            format!("; {} (the last value wins)", counted(repeats, "repeated key", "repeated keys"))
        }
    };
    note(format_args!("loaded {loaded} into table {table:?}{repeats}"));
}

impl Args {
    fn format(&self, start: &[u8]) -> Result<Format> {
        let mdb_if = |mark| start.starts_with(mark).then_some(Format::Mdb);
        let by_ending = Format::from_path(self.file.path());
        self.format.or(mdb_if(MDB_START)).or(by_ending).or(mdb_if(MDB_FIRST_LINE)).ok_or_else(|| {
            Failure::usage(format!(
                "cannot tell the format of {}; name it with --format tsv, lines, csv, jsonl or mdb",
                self.file
            ))
        })
    }

    fn options(&self, format: Format) -> ReadOptions {
        let mut options = ReadOptions::new(format)
            .header(!self.no_header)
            .hex(self.hex.is_set)
            .max_line_len(self.max_line.unwrap_or(DEFAULT_MAX_LINE_LEN));
        options = self.key.iter().fold(options, ReadOptions::key);
        options = self.value.iter().fold(options, ReadOptions::value);
        options = self.delimiter.into_iter().fold(options, ReadOptions::delimiter);
        options = self.encoding.into_iter().fold(options, ReadOptions::encoding);
        self.skip.into_iter().fold(options, ReadOptions::skip_lines)
    }
}

fn delimiter(text: &str) -> std::result::Result<u8, &'static str> {
    match text.as_bytes() {
        [byte] => Ok(*byte),
        b"tab" | b"\\t" => Ok(b'\t'),
        _ => Err("expected one ASCII character, or `tab`"),
    }
}
