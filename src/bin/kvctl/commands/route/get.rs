//! `kvctl route get`: finds the longest match for each address.

use std::io::{self, Write};
use std::net::IpAddr;

use patkv::formats::{self, Format, Item, ReadOptions};

use super::Routes;
use crate::args::{HexFlag, Operand};
use crate::failure::{Failure, Result};
use crate::input::Source;
use crate::output::Output;

/// Far more than any address and the spaces around it.
const MAX_LINE_LEN: usize = 4096;

/// Print ADDRESS<TAB>CIDR<TAB>VALUE for each address, with - twice where no route matches
#[derive(clap::Args)]
#[command(after_help = "Example:
  kvctl route get network 10.1.2.3 2001:db8::1
  cut -d ' ' -f 1 access.log | kvctl route get network -")]
pub struct Args {
    #[command(flatten)]
    routes: Routes,
    /// IPv4 or IPv6 addresses, or - to read one from each line of standard input
    #[arg(value_name = "ADDRESS", required = true)]
    addresses: Vec<Operand>,
    #[command(flatten)]
    hex: HexFlag,
}

pub fn run(Args { routes, addresses, hex }: Args, out: &mut Output) -> Result {
    for typed in addresses.iter().filter(|typed| !typed.is_stdin()) {
        parse(&typed.0).map_err(Failure::usage)?;
    }
    let snapshot = routes.store.snapshot()?;
    let (table, mut any_matched) = (snapshot.route_table(&routes.table)?, false);
    let mut answer = |(text, address): (&str, IpAddr)| -> Result {
        let Some((prefix, value)) = table.longest_match(address)? else {
            return Ok(writeln!(out, "{text}\t-\t-")?);
        };
        any_matched = true;
        Ok(writeln!(out, "{text}\t{prefix}\t{}", hex.values().show(value))?)
    };
    for typed in &addresses {
        if typed.is_stdin() {
            answer_stdin(&mut answer)?;
        } else {
            answer(parse(&typed.0).map_err(Failure::usage)?)?;
        }
    }
    if any_matched { Ok(()) } else { Err(Failure::not_found("no route matches")) }
}

fn answer_stdin(answer: &mut impl FnMut((&str, IpAddr)) -> Result) -> Result {
    let source = Source::stdin();
    let failure = |error| match error {
        formats::Error::Io(error) => source.unreadable(error),
        // The reader's own message would name flags that only `load` has.
        formats::Error::Input(fault) => {
            let line = fault.line();
            Failure::usage(format!("{source}: line {line}: expected one address a line, in UTF-8"))
        }
        other => Failure::usage(other),
    };
    let options = ReadOptions::new(Format::Lines).max_line_len(MAX_LINE_LEN);
    let mut reader = options.reader(io::stdin()).map_err(failure)?;
    while let Some(Item::Entry { line, key: text, .. }) = reader.read().map_err(failure)? {
        if !matches!(text.trim_ascii(), [] | [b'#', ..]) {
            let at_line = |fault| Failure::usage(format!("{source}: line {line}: {fault}"));
            answer(parse(text).map_err(at_line)?)?;
        }
    }
    Ok(())
}

/// The address as it was typed, by which a script can match up the answers, and its value.
fn parse(typed: &[u8]) -> std::result::Result<(&str, IpAddr), String> {
    let text = str::from_utf8(typed.trim_ascii()).unwrap_or_default();
    let fault = |_| format!("{} is not an IPv4 or IPv6 address", Operand(typed.into()).quoted());
    Ok((text, text.parse().map_err(fault)?))
}
