//! The backslash escapes of LMDB's `print` form, which also carry odd names through a header.

use crate::formats::record::append_hex;

/// `text` with each backslash and ASCII control character as a backslash and two hex digits.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c == '\\' || c.is_ascii_control() {
            escaped.push_str(&format!("\\{:02x}", u32::from(c)));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

/// Appends what `text` stands for. Returns the length of an escape that `text` stops in the
/// middle of, or `None` at a bad one.
pub(super) fn unescape(out: &mut Vec<u8>, mut text: &[u8]) -> Option<usize> {
    loop {
        let plain = text.iter().position(|&byte| byte == b'\\').unwrap_or(text.len());
        out.extend_from_slice(&text[..plain]);
        text = match &text[plain..] {
            [_, b'\\', rest @ ..] => {
                out.push(b'\\');
                rest
            }
            [_, high, low, rest @ ..] => {
                append_hex(out, &[*high, *low])?;
                rest
            }
            partial => return Some(partial.len()),
        };
    }
}

/// The inverse of [`escape`].
pub(super) fn unescape_text(text: &[u8]) -> Option<String> {
    let mut bytes = Vec::new();
    unescape(&mut bytes, text).filter(|&partial| partial == 0)?;
    String::from_utf8(bytes).ok()
}
