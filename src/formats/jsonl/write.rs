//! Writes an entry as one line of JSON: text where it can, base64 where it must.

use std::io::{self, Write};

use base64::display::Base64Display;
use base64::prelude::BASE64_STANDARD;

use super::binary_field;
use crate::formats::DEFAULT_MAX_LINE_LEN;
use crate::formats::record::Part;

/// The longest value written as a string. Escapes can make it six times longer, and only a line
/// with a base64 value may pass the reader's limit.
const MAX_TEXT_LEN: usize = DEFAULT_MAX_LINE_LEN / 8;

pub(in crate::formats) fn write_entry(
    out: &mut impl Write,
    [key, value]: [&[u8]; 2],
    hex: bool,
) -> io::Result<()> {
    out.write_all(b"{")?;
    write_field(out, Part::Key, key, hex)?;
    out.write_all(b",")?;
    write_field(out, Part::Value, value, hex)?;
    out.write_all(b"}\n")
}

fn write_field(out: &mut impl Write, part: Part, bytes: &[u8], hex: bool) -> io::Result<()> {
    if bytes.len() <= MAX_TEXT_LEN {
        if hex {
            return write!(out, "\"{}\":\"{}\"", part.name(), hex::encode(bytes));
        } else if let Ok(text) = str::from_utf8(bytes) {
            write!(out, "\"{}\":", part.name())?;
            return Ok(serde_json::to_writer(out, text)?);
        }
    }
    write!(out, "\"{}\":\"{}\"", binary_field(part), Base64Display::new(bytes, &BASE64_STANDARD))
}
