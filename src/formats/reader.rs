//! The streaming reader that stands in front of every format.

use std::fmt;
use std::io::Read;

use super::error::{Error, Result};
use super::input::Input;
use super::record::{Record, Remarks};
use super::{Encoding, Format, Notice, ReadOptions, csv, jsonl, mdb, plain};
use crate::TableKind;

/// What a file holds next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Item<'a> {
    /// The start of a table, to which the following entries belong. Only `mdb` has these, and
    /// there one comes before any entry.
    #[non_exhaustive]
    Table {
        /// The line on which the table's header starts, from 1.
        line: u64,
        /// The table's name, never empty. A section with no name stands for table `main`.
        name: Option<&'a str>,
        /// What the table holds. Its entries are its stored bytes, whatever its kind.
        kind: &'a TableKind,
    },
    /// An entry, within the store's limits. Repeated keys are passed on in file order.
    #[non_exhaustive]
    Entry {
        /// The line on which the entry starts, from 1.
        line: u64,
        /// The key.
        key: &'a [u8],
        /// The value.
        value: &'a [u8],
    },
}

/// Reads a file from start to end, one [`Item`] at a time. [`ReadOptions::reader`] makes one.
///
/// A fault may come to light after any number of good entries, so keep none of them until
/// [`read`](Self::read) has returned `None`.
pub struct Reader<R> {
    input: Input<R>,
    parser: Parser,
    record: Record,
    remarks: Remarks,
    /// Whether to tell of blanks at the ends of cells, as a file that people type may have.
    minds_blanks: bool,
    failed: bool,
}

enum Parser {
    Plain(plain::Parser),
    Csv(Box<csv::Parser>),
    Jsonl(jsonl::Parser),
    Mdb(mdb::Parser),
}

impl<R: Read> Reader<R> {
    pub(super) fn open(file: R, options: &ReadOptions) -> Result<Self> {
        let mut remarks = Remarks::default();
        let mut input = Input::open(file, options, &mut remarks.notices)?;
        let parser = match options.format {
            Format::Tsv | Format::Lines => Parser::Plain(plain::Parser::new(options)),
            Format::Csv => {
                Parser::Csv(Box::new(csv::Parser::open(&mut input, options, &mut remarks)?))
            }
            Format::Jsonl => Parser::Jsonl(jsonl::Parser::new(options)),
            Format::Mdb => Parser::Mdb(mdb::Parser::default()),
        };
        let minds_blanks = matches!(parser, Parser::Plain(_) | Parser::Csv(_))
            && !options.hex
            && options.encoding != Some(Encoding::RAW);
        Ok(Self { input, parser, record: Record::default(), remarks, minds_blanks, failed: false })
    }

    /// The next item, borrowed until the next call, or `None` at the end of a sound file.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for a fault in the file, and [`Error::Io`] if it cannot be read. Every
    /// later call fails too, so that part of a file cannot pass for all of it.
    pub fn read(&mut self) -> Result<Option<Item<'_>>> {
        let Self { input, parser, record, remarks, minds_blanks, failed } = self;
        if std::mem::replace(failed, true) {
            return Err(Error::Usage("the reader cannot go on after an error".into()));
        }
        let is_plain = matches!(parser, Parser::Plain(_));
        let found = match parser {
            Parser::Plain(parser) => parser.read(input, record, remarks)?,
            Parser::Csv(parser) => parser.read(input, record, remarks)?,
            Parser::Jsonl(parser) => parser.read(input, record, remarks)?,
            Parser::Mdb(parser) => match parser.read(input, record, remarks)? {
                mdb::Found::Table(header) => {
                    *failed = false;
                    let (line, kind) = (header.line, &header.kind);
                    return Ok(Some(Item::Table { line, name: header.name.as_deref(), kind }));
                }
                mdb::Found::Entry => true,
                mdb::Found::End => false,
            },
        };
        record.check_lengths()?;
        let ends_in_tab = is_plain && record.value.ends_with(b"\t");
        if found
            && *minds_blanks
            && (ends_in_tab || matches!(record.key[..], [b' ', ..] | [.., b' ']))
        {
            remarks.once(Notice::BlanksKept { line: record.line });
        }
        *failed = false;
        Ok(found.then_some(Item::Entry {
            line: record.line,
            key: &record.key,
            value: &record.value,
        }))
    }

    /// Whether the first section has been read; `None` for a format without sections.
    pub(super) fn has_begun_sections(&self) -> Option<bool> {
        if let Parser::Mdb(parser) = &self.parser { Some(parser.has_begun()) } else { None }
    }

    /// What has been guessed or passed over so far. Ask at the end of the file, or after an
    /// error, which a wrong guess may explain.
    pub fn notices(&self) -> Vec<Notice> {
        let count = self.remarks.empty_rows;
        let empty_rows = (count > 0).then_some(Notice::EmptyRowsSkipped { count });
        let kept = self.remarks.notices.iter().cloned();
        self.input.guess().into_iter().chain(kept).chain(empty_rows).collect()
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("line", &self.record.line).finish_non_exhaustive()
    }
}
