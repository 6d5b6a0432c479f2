//! A stretch of a store's file in words, and what the decoders of both files share.

use std::fmt::{self, Display, Formatter, Write};
use std::path::Path;

use super::Notation;
use crate::disk::{Access, Directory, File};
use crate::engine::Checkpoint;
use crate::error::{Damage, Error, Result, StoreFile};

/// A page, or a part of the log, decoded. It prints as lines of text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decoded {
    /// Where it starts in its file.
    pub offset: u64,
    /// What is wrong with it. Free pages and a log's unfinished tail are not damage.
    pub damage: Option<Damage>,
    text: String,
}

impl Display for Decoded {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Decoded {
    pub(super) fn new(offset: u64, title: impl Display) -> Self {
        Self { offset, damage: None, text: format!("{title}\n") }
    }

    /// Adds a line below the title.
    pub(super) fn line(&mut self, line: impl Display) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "  {line}");
    }

    pub(super) fn field(&mut self, name: &str, value: impl Display) {
        self.line(format_args!("{name:<12} {value}"));
    }

    pub(super) fn damaged(&mut self, damage: Damage) {
        self.field("DAMAGED", &damage.problem);
        self.damage = Some(damage);
    }

    /// The fields of a superblock, or of the log's header.
    pub(super) fn checkpoint(&mut self, checkpoint: &Checkpoint) {
        let (manifest, end) = (checkpoint.manifest, checkpoint.end);
        let manifest_at = manifest.place.page().unwrap_or_default().offset();
        self.field("store id", Notation::Hex.show(&checkpoint.store_id));
        self.field("checkpoint", checkpoint.number);
        self.field("generation", checkpoint.generation.0);
        self.field("last commit", checkpoint.sequence.0);
        self.field("pages", format_args!("{} ({} bytes)", end.0, end.offset()));
        self.field("manifest", format_args!("{} bytes at offset {manifest_at}", manifest.len));
        self.field("log salt", format_args!("{:016x}", checkpoint.salt.0));
    }

    /// Bytes that were read at `offset`, sixteen to a line. A run of lines of zeros is one `*`.
    pub(super) fn hex_dump(&mut self, offset: u64, bytes: &[u8]) {
        let mut in_zeros = false;
        for (at, row) in (offset..).step_by(16).zip(bytes.chunks(16)) {
            let is_zero = row.iter().all(|byte| *byte == 0);
            if std::mem::replace(&mut in_zeros, is_zero) && is_zero {
                if !self.text.ends_with("*\n") {
                    self.line(format_args!("{:>10}", "*"));
                }
                continue;
            }
            let digits: Vec<_> = row.chunks(4).map(|w| Notation::Hex.show(w).to_string()).collect();
            let visible = |byte: &u8| if (32..127).contains(byte) { *byte as char } else { '.' };
            let text: String = row.iter().map(visible).collect();
            self.line(format_args!("{at:>10}  {:<35}  |{text}|", digits.join(" ")));
        }
    }
}

/// Opens one of a store's files, whatever it holds, and the other if that is there too.
pub(super) fn open_files(store: &Path, wanted: StoreFile) -> Result<(File, Option<File>)> {
    let directory = Directory::at(store)?;
    let is_vacant = directory.list()?.is_none_or(|names| names.is_empty());
    let other = if wanted == StoreFile::Data { StoreFile::Wal } else { StoreFile::Data };
    let open = |file: StoreFile| directory.open_if_present(file.name(), Access::Read);
    match (open(wanted)?, open(other)?) {
        (Some(file), other) => Ok((file, other)),
        (None, Some(_)) => Err(Error::Damaged(Damage::new(wanted, 0, "the file is missing"))),
        (None, None) if is_vacant => Err(Error::NoStore(directory.path().into())),
        (None, None) => Err(directory.not_a_store("the directory holds other files")),
    }
}
