//! Loading a route table from lines of text.

use std::io::{self, Read};

use super::{Cidr, CidrError, Route, RouteTableMut};
use crate::formats::{self, BadInput, Cause, Encoding, Format, Item, Notice, ReadOptions};
use crate::key::MAX_KEY_LEN;

/// The most bytes in a line of a route file.
pub const MAX_LINE_LEN: usize = MAX_KEY_LEN;

/// What a load of routes did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RouteLoadReport {
    /// The number of different prefixes that were inserted.
    pub routes: u64,
    /// The number of lines that gave way to a later one with the same prefix.
    pub repeats: u64,
    /// What was guessed about the file's encoding, for the caller to show.
    pub notices: Vec<Notice>,
}

/// Why no routes were loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// A line of the file is at fault.
    #[error("line {line}: {fault}")]
    #[non_exhaustive]
    Line {
        /// The line, counted from 1.
        line: u64,
        /// What is wrong with it.
        fault: LineFault,
    },
    /// The file could not be read.
    #[error("cannot read the routes: {0}")]
    Read(#[source] io::Error),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] crate::Error),
}

/// What is wrong with a line of a route file. Its message is safe for a terminal.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LineFault {
    /// It does not start with a prefix.
    #[error(transparent)]
    Prefix(#[from] CidrError),
    /// It ends right after this prefix.
    #[error("{0} has no value; each line needs a prefix, a tab and a value")]
    NoValue(Cidr),
    /// Its prefix has this comma, semicolon or quote beside it, as in a CSV file.
    #[error("found {0:?} by the prefix; a route is a prefix, a tab and a value, with no quotes")]
    Punctuation(char),
    /// It has more than [`MAX_LINE_LEN`] bytes.
    #[error("the line is longer than {MAX_LINE_LEN} bytes")]
    TooLong,
    /// Its encoding or its line end is wrong, or in doubt.
    #[error("{}", .0.message())]
    Text(BadInput),
}

impl RouteTableMut<'_> {
    /// Inserts the routes of a file of `CIDR<TAB>value` lines, as of the commit: all of them or,
    /// if the file is at fault or cannot be read, none. Of a repeated prefix the last wins.
    ///
    /// Any run of spaces and tabs can stand for the tab. The value is the rest of the line, without
    /// spaces and tabs at its end, and may be empty. Blank lines and those that start with `#` are
    /// skipped. Line ends, and the encoding unless one is given, are told as [`formats`] describes.
    ///
    /// The file is streamed through a [`Loader`](crate::Loader), and needs no buffer of its own.
    ///
    /// ```
    /// let store = patkv::Store::temporary()?;
    /// let tx = store.write()?;
    /// let mut routes = tx.route_table("routes")?;
    ///
    /// let error = routes.load(&b"10.0.0.0/8\tlan\n10.0.0.0/33\tlab\n"[..], None).unwrap_err();
    /// assert!(error.to_string().starts_with("line 2: the prefix length"));
    /// assert!(routes.is_empty());
    ///
    /// let report = routes.load(&b"# site\r\n10.0.0.0/8  lan\r\n"[..], None)?;
    /// assert_eq!(report.routes, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn load(
        &mut self,
        file: impl Read,
        encoding: Option<Encoding>,
    ) -> Result<RouteLoadReport, LoadError> {
        let options = ReadOptions::new(Format::Lines).max_line_len(MAX_LINE_LEN);
        let options = encoding.into_iter().fold(options, ReadOptions::encoding);
        let mut reader = options.reader(file).map_err(unreadable)?;
        let mut loader = self.0.raw.loader();
        while let Some(item) = reader.read().map_err(unreadable)? {
            let Item::Entry { line, key: text, .. } = item else { continue };
            let route = parse_line(text).map_err(|fault| LoadError::Line { line, fault })?;
            if let Some((prefix, value)) = route {
                loader.push(prefix.bit_key().as_stored(), value)?;
            }
        }
        let loaded = loader.finish()?;
        let mut notices = reader.notices();
        notices.retain(|notice| {
            matches!(notice, Notice::EncodingGuessed { .. } | Notice::EncodingMarked { .. })
        });
        Ok(RouteLoadReport { routes: loaded.entries, repeats: loaded.repeats, notices })
    }
}

/// The route on a line, unless it is blank or a comment.
fn parse_line(text: &[u8]) -> Result<Option<Route<'_>>, LineFault> {
    let text = text.trim_ascii_start();
    if matches!(text, [] | [b'#', ..]) {
        return Ok(None);
    }
    let gap = text.iter().position(|byte| matches!(byte, b' ' | b'\t'));
    let (prefix, value) = text.split_at(gap.unwrap_or(text.len()));
    if let Some(&mark) = prefix.iter().find(|byte| matches!(byte, b',' | b';' | b'"')) {
        return Err(LineFault::Punctuation(mark.into()));
    }
    let prefix = String::from_utf8_lossy(prefix).parse()?;
    if value.is_empty() {
        return Err(LineFault::NoValue(prefix));
    }
    Ok(Some((prefix, value.trim_ascii())))
}

fn unreadable(error: formats::Error) -> LoadError {
    match error {
        formats::Error::Input(bad) => LoadError::Line {
            line: bad.line(),
            fault: match bad.cause() {
                Cause::Limit => LineFault::TooLong,
                _ => LineFault::Text(bad),
            },
        },
        formats::Error::Io(error) => LoadError::Read(error),
        other => LoadError::Read(io::Error::other(other)),
    }
}
