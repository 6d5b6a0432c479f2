//! How a file is to be read.

use std::io::Read;

use super::error::{Error, Result};
use super::{DEFAULT_MAX_LINE_LEN, Encoding, Format, Reader};

/// The settings of a [`Reader`]. Each names the `kvctl` flag by which messages refer to it.
///
/// ```
/// use patkv::formats::{Format, ReadOptions};
///
/// let file = "id;name\n007;Bond\n";
/// let reader = ReadOptions::new(Format::Csv).key("name").value("id").reader(file.as_bytes())?;
/// # Ok::<(), patkv::formats::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ReadOptions {
    pub(super) format: Format,
    pub(super) encoding: Option<Encoding>,
    pub(super) delimiter: Option<u8>,
    pub(super) header: bool,
    pub(super) key: Option<String>,
    pub(super) value: Option<String>,
    pub(super) skip_lines: Option<u64>,
    pub(super) hex: bool,
    pub(super) max_line_len: usize,
}

impl ReadOptions {
    /// Options that detect all they can about a file of this format (`--format`).
    pub fn new(format: Format) -> Self {
        Self {
            format,
            encoding: None,
            delimiter: None,
            header: true,
            key: None,
            value: None,
            skip_lines: None,
            hex: false,
            max_line_len: DEFAULT_MAX_LINE_LEN,
        }
    }

    /// The file's encoding, in place of a guess (`--encoding`). A byte-order mark overrules any
    /// but [`Encoding::RAW`].
    pub fn encoding(self, encoding: Encoding) -> Self {
        Self { encoding: Some(encoding), ..self }
    }

    /// The ASCII character between the cells of a `csv` file (`--delimiter`). Spaces after it
    /// are then always data.
    pub fn delimiter(self, delimiter: u8) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Whether a `csv` file has a row of column names, as it has by default (`--no-header`).
    pub fn header(self, header: bool) -> Self {
        Self { header, ..self }
    }

    /// The `csv` column or `jsonl` field that holds the key (`--key`).
    ///
    /// A name matches exactly if it can, and otherwise whatever its case and outer spaces. If no
    /// column has the name, it is taken as a column's number, from 1.
    pub fn key(self, column: impl Into<String>) -> Self {
        Self { key: Some(column.into()), ..self }
    }

    /// The column or field that holds the value (`--value`), named as for [`key`](Self::key).
    pub fn value(self, column: impl Into<String>) -> Self {
        Self { value: Some(column.into()), ..self }
    }

    /// Passes over the first lines of the file (`--skip`). Any count, 0 included, turns off the
    /// search for a title in `csv`: the next row that is not empty is the header.
    pub fn skip_lines(self, count: u64) -> Self {
        Self { skip_lines: Some(count), ..self }
    }

    /// Whether keys and values are written in hex (`--hex`). It has no effect on `mdb`.
    pub fn hex(self, hex: bool) -> Self {
        Self { hex, ..self }
    }

    /// The most bytes in a line or a `csv` row (`--max-line`); by default
    /// [`DEFAULT_MAX_LINE_LEN`].
    pub fn max_line_len(self, bytes: usize) -> Self {
        Self { max_line_len: bytes, ..self }
    }

    /// Starts to read `file`, which needs no buffering of its own.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] if an option does not apply to the format. As this reads the start of
    /// the file, also any error of [`Reader::read`].
    pub fn reader<R: Read>(&self, file: R) -> Result<Reader<R>> {
        match self.conflict() {
            Some(conflict) => Err(Error::Usage(conflict)),
            None => Reader::open(file, self),
        }
    }

    fn conflict(&self) -> Option<String> {
        let format = self.format;
        let has_columns = matches!(format, Format::Csv | Format::Jsonl);
        if !has_columns && (self.key.is_some() || self.value.is_some()) {
            return Some(format!(
                "{format} has no columns for --key and --value to name; --format csv reads \
                 columns, tab-separated ones too"
            ));
        }
        if has_columns && self.encoding == Some(Encoding::RAW) {
            return Some(format!("{format} is text, so --encoding raw does not apply to it"));
        }
        match (format, self.delimiter?) {
            (Format::Csv, delimiter) if is_delimiter(delimiter) => None,
            (Format::Csv, _) => {
                Some("--delimiter takes an ASCII character other than a quote or line end".into())
            }
            (Format::Tsv, b'\t') => None,
            _ => Some(format!("--delimiter does not apply to {format}; use --format csv")),
        }
    }
}

pub(super) fn is_delimiter(byte: u8) -> bool {
    byte.is_ascii() && !matches!(byte, b'"' | b'\r' | b'\n')
}
