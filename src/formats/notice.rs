//! What a reader guessed or a writer changed, for the caller to show.

use std::fmt;

use super::Encoding;
use super::error::{counted, quoted};

/// Something that the user should know about a file that was read or written.
///
/// Each is given at most once for a file. Its `Display` is one line, safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// The file is not UTF-8, and was read as the likeliest other encoding.
    #[non_exhaustive]
    EncodingGuessed {
        /// The encoding used.
        encoding: Encoding,
        /// The first line that is not UTF-8.
        line: u64,
    },
    /// A byte-order mark showed another encoding than the one named, and was believed.
    #[non_exhaustive]
    EncodingMarked {
        /// The encoding used.
        encoding: Encoding,
    },
    /// Cells are separated by something other than commas.
    #[non_exhaustive]
    DelimiterDetected {
        /// The separator.
        delimiter: u8,
    },
    /// Every delimiter is followed by spaces, which were not taken as data.
    PaddingDropped,
    /// The lines above the header were taken as a title.
    #[non_exhaustive]
    TitleSkipped {
        /// The line of the header.
        header_line: u64,
    },
    /// The row taken as the header has numbers in it, as data would.
    #[non_exhaustive]
    HeaderLooksLikeData {
        /// The line of the header.
        line: u64,
    },
    /// A line near the top was loaded as an entry, but may be a title or column names.
    #[non_exhaustive]
    EntryLooksLikeHeading {
        /// That line.
        line: u64,
    },
    /// A key has a space at one end, or a `tsv` line ends in a further tab. These are easy to
    /// overlook, and were loaded as data.
    #[non_exhaustive]
    BlanksKept {
        /// The first such line.
        line: u64,
    },
    /// Empty rows gave no entry.
    #[non_exhaustive]
    EmptyRowsSkipped {
        /// How many.
        count: u64,
    },
    /// The first line of a `tsv` or `lines` file has the quotes or tabs of another format. They
    /// were loaded as data.
    #[non_exhaustive]
    LooksLike {
        /// The other format.
        format: super::Format,
    },
    /// A JSON object has fields beside its key and its `value`, which were not loaded.
    #[non_exhaustive]
    FieldsIgnored {
        /// The first such line.
        line: u64,
    },
    /// A dump in `print` form has backslashes, which older `mdb_dump`s wrote ambiguously.
    #[non_exhaustive]
    PrintEscapes {
        /// The first such line.
        line: u64,
    },
    /// An LMDB database had integer or reversed keys. Here its keys sort by their bytes.
    #[non_exhaustive]
    OrderChanged {
        /// The first such table.
        table: String,
    },
    /// Cells that a spreadsheet would run were written with an apostrophe in front.
    #[non_exhaustive]
    FormulasGuarded {
        /// How many.
        count: u64,
    },
    /// The dump has keys that `mdb_load` refuses: empty ones, or ones over 511 bytes.
    #[non_exhaustive]
    KeysUnfitForLmdb {
        /// How many.
        count: u64,
    },
    /// The dump has table names that `mdb_load` refuses: ones over 511 bytes as written.
    #[non_exhaustive]
    NamesUnfitForLmdb {
        /// How many.
        count: u64,
    },
    /// A bit-keyed or typed table was written in a format that does not record its kind.
    KindNotKept,
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::EncodingGuessed { encoding, line } => write!(
                f,
                "line {line} is not UTF-8, so the file was read as {encoding}; \
                 --encoding names another"
            ),
            Self::EncodingMarked { encoding } => {
                write!(f, "the file was read as {encoding}, as its byte-order mark says")
            }
            Self::DelimiterDetected { delimiter } => write!(
                f,
                "cells are separated by {}; --delimiter names another separator",
                quoted([*delimiter])
            ),
            Self::PaddingDropped => f.write_str(
                "spaces follow every separator and were dropped; naming --delimiter keeps them",
            ),
            Self::TitleSkipped { header_line } => write!(
                f,
                "line {header_line} was taken as the header, and what is above it as a title; \
                 --skip N says how many lines come before the header"
            ),
            Self::HeaderLooksLikeData { line } => write!(
                f,
                "line {line} was taken as the header, but looks like data; --no-header loads it"
            ),
            Self::EntryLooksLikeHeading { line } => write!(
                f,
                "line {line} was loaded as an entry, but looks like a heading; --skip N passes \
                 over lines at the top"
            ),
            Self::BlanksKept { line } => write!(
                f,
                "spaces around a key or tabs after a value were loaded as data, first at line \
                 {line}"
            ),
            Self::EmptyRowsSkipped { count } => {
                write!(f, "skipped {}", counted(*count, "empty row"))
            }
            Self::LooksLike { format } => write!(
                f,
                "quotes and tabs were loaded as data; if they mark cells, use --format {format}"
            ),
            Self::FieldsIgnored { line } => write!(
                f,
                "fields other than the key and \"value\" were not loaded, first at line {line}"
            ),
            Self::PrintEscapes { line } => write!(
                f,
                "line {line} has a backslash, which mdb_dump -p wrote ambiguously before LMDB \
                 0.9.25; a dump made without -p is always exact"
            ),
            Self::OrderChanged { table } => write!(
                f,
                "{} had integer or reversed keys in LMDB; here they sort by their bytes",
                quoted(table)
            ),
            Self::FormulasGuarded { count } => write!(
                f,
                "guarded {} that a spreadsheet would run as a formula, with a leading \
                 apostrophe; --verbatim turns that off",
                counted(*count, "cell")
            ),
            Self::KeysUnfitForLmdb { count } => write!(
                f,
                "LMDB cannot hold {} of this dump, as its keys have 1 to 511 bytes; \
                 kvctl loads them all",
                counted(*count, "key")
            ),
            Self::NamesUnfitForLmdb { count } => write!(
                f,
                "LMDB cannot hold {} of this dump, as its names have at most 511 bytes; \
                 kvctl loads them all",
                counted(*count, "table name")
            ),
            Self::KindNotKept => f.write_str(
                "the table is bit-keyed or typed, and was written as its stored bytes; \
                 only --format mdb records its kind",
            ),
        }
    }
}
