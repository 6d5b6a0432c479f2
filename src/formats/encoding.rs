//! The character encodings that a caller can name.

use std::fmt;
use std::str::FromStr;

use super::error::{Error, quoted};

/// The encoding of a file to be read. Text is always stored as UTF-8.
///
/// [`str::parse`] takes `raw` and the labels of the WHATWG Encoding Standard, such as `utf-8`,
/// `utf-16le`, `windows-1252`, `latin1`, `gbk` and `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(super) Option<&'static encoding_rs::Encoding>);

impl Encoding {
    /// No decoding at all: only LF ends a line, and every other byte is data, a carriage return
    /// or a byte-order mark included. Not for `csv` and `jsonl`.
    pub const RAW: Self = Self(None);

    /// UTF-8, with no guess at anything else.
    pub const UTF_8: Self = Self(Some(&encoding_rs::UTF_8_INIT));

    /// The Western code page of Windows.
    pub const WINDOWS_1252: Self = Self(Some(&encoding_rs::WINDOWS_1252_INIT));
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(label: &str) -> Result<Self, Error> {
        if label.eq_ignore_ascii_case("raw") {
            return Ok(Self::RAW);
        }
        match encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => Ok(Self(Some(encoding))),
            None => Err(Error::Usage(format!(
                "{} is not a known encoding; some are utf-8, utf-16le, windows-1252, gbk, \
                 shift_jis and raw",
                quoted(label)
            ))),
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0.map_or("raw", encoding_rs::Encoding::name))
    }
}
