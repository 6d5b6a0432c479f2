//! `tsv` and `lines`: reading them, and beside that the entries that would not read back.

use std::io::Read;

use super::error::{Cause, Result, quoted};
use super::input::{Input, LineEnds};
use super::record::{Record, Remarks};
use super::{Encoding, Format, Notice, ReadOptions};

/// The first line by which a spreadsheet is told that cells are separated by tabs.
const SEPARATOR_LINE: &[u8] = b"sep=\t";

pub(super) struct Parser {
    has_values: bool,
    hex: bool,
    raw: bool,
    entries: u64,
    line_ends: LineEnds,
}

impl Parser {
    pub fn new(options: &ReadOptions) -> Self {
        Self {
            has_values: options.format == Format::Tsv,
            hex: options.hex,
            raw: options.encoding == Some(Encoding::RAW),
            entries: 0,
            line_ends: LineEnds::default(),
        }
    }

    /// Fills in the next entry, if there is one.
    pub fn read(
        &mut self,
        input: &mut Input<impl Read>,
        record: &mut Record,
        remarks: &mut Remarks,
    ) -> Result<bool> {
        let from_spreadsheet = self.has_values && !self.raw;
        while let Some(line) = input.line()? {
            if line.text.is_empty() || from_spreadsheet && is_empty_row(line.text) {
                remarks.empty_rows += 1;
                continue;
            }
            self.line_ends.check(line)?;
            if from_spreadsheet && line.number == 1 && line.text == SEPARATOR_LINE {
                remarks.once(Notice::DelimiterDetected { delimiter: b'\t' });
                continue;
            }
            let (key, value) = if self.has_values {
                let tab = line.text.iter().position(|&byte| byte == b'\t');
                let tab =
                    tab.ok_or_else(|| Cause::Syntax.at(line.number, self.no_tab(line.text)))?;
                (&line.text[..tab], &line.text[tab + 1..])
            } else {
                (line.text, &[][..])
            };
            if self.entries == 0 {
                remarks.notices.extend(other_format(key, value));
            } else if self.entries == 1
                && record.value.is_empty()
                && !value.is_empty()
                && line.number > record.line + 1
            {
                // A spreadsheet saves a title with a tab after it, and an empty row below.
                remarks.once(Notice::EntryLooksLikeHeading { line: record.line });
            }
            self.entries += 1;
            record.set(line.number, key, value, self.hex)?;
            return Ok(true);
        }
        Ok(false)
    }

    fn no_tab(&self, text: &[u8]) -> String {
        let advice = if self.entries > 0 {
            "each line needs a key, a tab and a value"
        } else {
            "use --format csv for other separators, --format lines for keys alone, or --skip N \
             to pass over a title"
        };
        format!("there is no tab in {}; {advice}", quoted(text))
    }
}

/// Whether a `tsv` line is all tabs, as a spreadsheet saves an empty row, or all spaces.
fn is_empty_row(text: &[u8]) -> bool {
    [b'\t', b' '].iter().any(|filler| text.iter().all(|byte| byte == filler))
}

/// A warning if the file's first entry has the marks of another format.
fn other_format(key: &[u8], value: &[u8]) -> Option<Notice> {
    let in_quotes = |cell: &[u8]| matches!(cell, [b'"', .., b'"']);
    if key.contains(&b'\t') {
        Some(Notice::LooksLike { format: Format::Tsv })
    } else {
        (in_quotes(key) && in_quotes(value)).then_some(Notice::LooksLike { format: Format::Csv })
    }
}

/// Lays an entry out in `line`, or says why [`Parser`] would read it as something else.
pub(super) fn lay_out(
    format: Format,
    [key, value]: [&[u8]; 2],
    first: bool,
    line: &mut Vec<u8>,
) -> std::result::Result<(), &'static str> {
    line.extend_from_slice(key);
    if format == Format::Tsv {
        line.push(b'\t');
        line.extend_from_slice(value);
        if key.contains(&b'\t') {
            return Err("its key has a tab");
        } else if is_empty_row(line) {
            return Err("it would read as an empty row");
        } else if first && line == SEPARATOR_LINE {
            return Err("it would read as a sep= line");
        }
    } else if !value.is_empty() {
        return Err("it has a value");
    } else if key.is_empty() {
        return Err("its key is empty");
    }
    if line.contains(&b'\n') || line.contains(&b'\r') {
        return Err("it has a line break");
    }
    Ok(())
}
