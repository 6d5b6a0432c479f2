//! Files and standard input, with errors that name them.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use patkv::{MAX_VALUE_LEN, formats};

use crate::args::{HexFlag, Operand};
use crate::failure::{Exit, Failure, Result};
use crate::progress;

/// A file's name as it was typed; `-` is standard input.
#[derive(Clone)]
pub struct Source(PathBuf);

impl From<std::ffi::OsString> for Source {
    fn from(name: std::ffi::OsString) -> Self {
        Self(name.into())
    }
}

impl Source {
    pub fn stdin() -> Self {
        Self("-".into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    fn is_stdin(&self) -> bool {
        self.0.as_os_str() == "-"
    }

    /// The file, and a bar that follows the reading of it.
    pub fn open(&self) -> Result<(impl Read + use<>, ProgressBar)> {
        let (file, len): (Box<dyn Read>, _) = if self.is_stdin() {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(&self.0).map_err(|error| self.unreadable(error))?;
            let about = file.metadata().map_err(|error| self.unreadable(error))?;
            if about.is_dir() {
                return Err(self.unreadable(ErrorKind::IsADirectory.into()));
            }
            (Box::new(file), about.is_file().then_some(about.len()))
        };
        // A bar would write over what is being typed.
        let is_typed = self.is_stdin() && io::IsTerminal::is_terminal(&io::stdin());
        let bar = if is_typed { ProgressBar::hidden() } else { progress::bytes("loading", len) };
        Ok((bar.wrap_read(file), bar))
    }

    pub fn unreadable(&self, error: io::Error) -> Failure {
        let exit = match error.kind() {
            ErrorKind::NotFound | ErrorKind::IsADirectory | ErrorKind::NotADirectory => Exit::Usage,
            _ => Exit::Other,
        };
        Failure::Plain(exit, format!("cannot read {self}: {error}"))
    }

    /// A fault in the file of a load.
    pub fn refused(&self, fault: impl Display) -> Failure {
        Failure::usage(format!("nothing was loaded from {self}: {fault}"))
    }

    pub fn failure(&self, error: formats::Error) -> Failure {
        match error {
            formats::Error::Io(error) => self.unreadable(error),
            formats::Error::Store(error) => error.into(),
            formats::Error::Input(fault) => self.refused(fault),
            other => Failure::usage(other),
        }
    }
}

impl Display for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.is_stdin() { f.write_str("standard input") } else { write!(f, "{:?}", self.0) }
    }
}

/// The bytes of a VALUE argument, which are all of standard input if it is `-`.
pub fn value(typed: &Operand, hex: HexFlag) -> Result<Vec<u8>> {
    if !typed.is_stdin() {
        return typed.decode(hex.values());
    }
    // Hex digits may end in a line break.
    let limit = if hex.is_set { 2 * MAX_VALUE_LEN + 2 } else { MAX_VALUE_LEN };
    let mut bytes = Vec::new();
    let read = io::stdin().take(limit as u64 + 1).read_to_end(&mut bytes);
    if read.map_err(|error| Source::stdin().unreadable(error))? > limit {
        let message = format!("the value on standard input is longer than {MAX_VALUE_LEN} bytes");
        return Err(Failure::usage(message));
    }
    if hex.is_set { Operand(bytes).decode(hex.values()) } else { Ok(bytes) }
}
