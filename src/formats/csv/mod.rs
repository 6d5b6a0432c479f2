//! `csv`: works out a file's layout from its first lines, then reads its rows as entries.

mod columns;
mod row;
mod sample;
mod title;
mod write;

use std::collections::VecDeque;
use std::io::Read;

use self::columns::Columns;
use self::row::Splitter;
use self::sample::{Sample, SavedLine};
pub(super) use self::write::{HEADER, Layout};
use super::error::Result;
use super::input::Input;
use super::record::{Record, Remarks};
use super::{Notice, ReadOptions};

pub(super) struct Parser {
    options: ReadOptions,
    /// The sampled lines that have yet to be read as rows.
    backlog: VecDeque<SavedLine>,
    splitter: Splitter,
    /// How many columns the sample has data in.
    used: usize,
    /// Known from the first row on.
    columns: Option<Columns>,
}

impl Parser {
    pub fn open(
        input: &mut Input<impl Read>,
        options: &ReadOptions,
        remarks: &mut Remarks,
    ) -> Result<Self> {
        let sample = Sample::read(input, remarks)?;
        let delimiter = match options.delimiter.or(sample.declared) {
            Some(delimiter) => delimiter,
            None => sample.detect_delimiter()?,
        };
        let detecting = options.delimiter.is_none();
        if detecting && delimiter != b',' {
            remarks.once(Notice::DelimiterDetected { delimiter });
        }

        let (rows, _) = sample.rows(delimiter, detecting);
        let mut backlog = sample.lines;
        let mut header_at = 0;
        if options.header && options.skip_lines.is_none() {
            header_at = title::find_header(&rows, options.key.as_deref().unwrap_or("key"))?;
        }
        let table = &rows[header_at..];
        if header_at > 0 {
            let header_line = rows[header_at].row.line;
            backlog.retain(|saved| saved.line().number >= header_line);
            remarks.once(Notice::TitleSkipped { header_line });
        }
        if options.header
            && let Some(line) = title::second_heading(table)
        {
            remarks.once(Notice::EntryLooksLikeHeading { line });
        }
        let padded = sample::is_padded(table);
        if padded {
            remarks.once(Notice::PaddingDropped);
        }
        let last_filled =
            |row: &row::Row| (0..row.len()).rfind(|&at| title::is_filled(row.cell(at)));
        Ok(Self {
            options: options.clone(),
            backlog,
            splitter: Splitter::new(delimiter, padded, options.max_line_len),
            used: table
                .iter()
                .filter_map(|sampled| last_filled(&sampled.row))
                .max()
                .map_or(0, |last| last + 1),
            columns: None,
        })
    }

    /// Fills in the next entry, if there is one.
    pub fn read(
        &mut self,
        input: &mut Input<impl Read>,
        record: &mut Record,
        remarks: &mut Remarks,
    ) -> Result<bool> {
        while self.next_row(input)? {
            let row = &self.splitter.row;
            if row.is_empty() {
                remarks.empty_rows += 1;
                continue;
            }
            let is_header = self.options.header && self.columns.is_none();
            let columns = match &mut self.columns {
                Some(columns) => columns,
                unknown => unknown.insert(Columns::new(row, self.used, &self.options)?),
            };
            if !is_header {
                columns.fill(row, record)?;
                return Ok(true);
            } else if !title::is_names(row) {
                remarks.once(Notice::HeaderLooksLikeData { line: row.line });
            }
        }
        Ok(false)
    }

    fn next_row(&mut self, input: &mut Input<impl Read>) -> Result<bool> {
        while let Some(saved) = self.backlog.pop_front() {
            if self.splitter.push(saved.line())? {
                return Ok(true);
            }
        }
        while let Some(line) = input.line()? {
            if self.splitter.push(line)? {
                return Ok(true);
            }
        }
        self.splitter.finish()?;
        Ok(false)
    }
}
