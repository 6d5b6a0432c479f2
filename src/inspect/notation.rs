//! Keys, values and positions as text that cannot control a terminal.

use std::fmt::{self, Display, Formatter};

use crate::key::{BitKey, Position, TableKind};

/// A way to show bytes on one line.
///
/// ```
/// use patkv::inspect::Notation;
///
/// assert_eq!(Notation::Text.show(b"a\tb\xff").to_string(), r"a\tb\xff");
/// assert_eq!(Notation::Hex.show(b"a\tb\xff").to_string(), "610962ff");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notation {
    /// UTF-8 text with the escapes `\\`, `\t`, `\n` and `\r`. Each byte of another control
    /// character, of a character that overrides the direction of text, or of invalid UTF-8 is
    /// `\x` and two hex digits.
    #[default]
    Text,
    /// Two hex digits for each byte.
    Hex,
    /// A stored [`BitKey`] as `0`s and `1`s. Other bytes are `0x` and their hex digits.
    Bits,
}

impl Notation {
    /// The notation for a table's keys: [`Bits`](Self::Bits) if it is bit-keyed, or else this one.
    #[must_use]
    pub fn for_keys(self, kind: &TableKind) -> Self {
        if *kind == TableKind::Bits { Self::Bits } else { self }
    }

    /// `bytes` in this notation.
    pub fn show(self, bytes: &[u8]) -> impl Display {
        fmt::from_fn(move |f| match self {
            Self::Text => write_text(f, bytes),
            Self::Hex => write_hex(f, bytes),
            Self::Bits => match BitKey::from_stored(bytes) {
                Ok(key) => key.fmt(f),
                Err(_) => f.write_str("0x").and_then(|()| write_hex(f, bytes)),
            },
        })
    }

    /// In quotes, and cut to about `room` bytes of text with a note of the whole length.
    pub(super) fn brief(self, bytes: &[u8], room: usize) -> String {
        let mut shown = if self == Self::Hex { room / 2 } else { room };
        // Half a character would look like invalid UTF-8.
        let is_inside = |at: usize| bytes.get(at).is_some_and(|byte| byte & 0xC0 == 0x80);
        if self == Self::Text {
            shown = (shown..shown + 4).find(|at| !is_inside(*at)).unwrap_or(shown);
        }
        let text = self.show(&bytes[..shown.min(bytes.len())]).to_string().replace('"', "\\\"");
        if bytes.len() > shown {
            format!("\"{text}\"... ({} bytes)", bytes.len())
        } else {
            format!("\"{text}\"")
        }
    }

    /// The question that a node asks of keys that are shown in this notation.
    pub(super) fn test(self, position: Position) -> String {
        match self {
            Self::Bits if position.asks_bit_key_length() => format!("len > {}", position.0 / 4),
            Self::Bits => format!("bit {}", position.0 / 4),
            _ => position.to_string(),
        }
    }
}

/// A table's name, for a report.
pub(super) fn name(name: &str) -> String {
    Notation::Text.brief(name.as_bytes(), 200)
}

fn is_escaped(c: char) -> bool {
    c == '\\' || c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn write_text(f: &mut Formatter<'_>, bytes: &[u8]) -> fmt::Result {
    let write_bytes = |f: &mut Formatter<'_>, bytes: &[u8]| {
        bytes.iter().try_for_each(|byte| match byte {
            b'\\' => f.write_str("\\\\"),
            b'\t' => f.write_str("\\t"),
            b'\n' => f.write_str("\\n"),
            b'\r' => f.write_str("\\r"),
            _ => write!(f, "\\x{byte:02x}"),
        })
    };
    for chunk in bytes.utf8_chunks() {
        let (text, mut done) = (chunk.valid(), 0);
        for (at, special) in text.match_indices(is_escaped) {
            f.write_str(&text[done..at])?;
            write_bytes(f, special.as_bytes())?;
            done = at + special.len();
        }
        f.write_str(&text[done..])?;
        write_bytes(f, chunk.invalid())?;
    }
    Ok(())
}

fn write_hex(f: &mut Formatter<'_>, bytes: &[u8]) -> fmt::Result {
    let (words, rest) = bytes.as_chunks::<8>();
    words.iter().try_for_each(|word| write!(f, "{:016x}", u64::from_be_bytes(*word)))?;
    rest.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
}
