//! LMDB's text format on arbitrary input.

use crate::formats::{Format, Item, ReadOptions, WriteOptions};
use crate::{MAIN_TABLE, TableKind};

type Result<T> = std::result::Result<T, crate::formats::Error>;
type Sections = Vec<(String, TableKind, Vec<(Vec<u8>, Vec<u8>)>)>;

fn read(dump: &[u8]) -> Result<Sections> {
    let (mut reader, mut sections) = (ReadOptions::new(Format::Mdb).reader(dump)?, Sections::new());
    while let Some(item) = reader.read()? {
        match item {
            Item::Table { name, kind, .. } => {
                sections.push((name.unwrap_or(MAIN_TABLE).into(), kind.clone(), Vec::new()));
            }
            Item::Entry { key, value, .. } => {
                sections
                    .last_mut()
                    .expect("a section comes first")
                    .2
                    .push((key.into(), value.into()));
            }
        }
    }
    Ok(sections)
}

fn write(sections: &Sections) -> Result<Vec<u8>> {
    let mut dump = Vec::new();
    let mut writer =
        WriteOptions::new(Format::Mdb).table_count(sections.len() as u64).writer(&mut dump)?;
    for (name, kind, entries) in sections {
        writer.begin_table(name, kind)?;
        entries.iter().try_for_each(|(key, value)| writer.entry(key, value))?;
    }
    writer.finish()?;
    Ok(dump)
}

/// Reads `input` as a dump, and as the inside of one. What is accepted must survive a round trip.
pub fn fuzz_mdb(input: &[u8]) {
    let frames: [[&[u8]; 2]; 4] = [
        [b"", b""],
        [b"", b"\nHEADER=END\nDATA=END\n"],
        [b"VERSION=3\nHEADER=END\n", b"\nDATA=END\n"],
        [b"format=print\nHEADER=END\n ", b"\n \nDATA=END\n"],
    ];
    for [before, after] in frames {
        if let Ok(sections) = read(&[before, input, after].concat()) {
            assert_eq!(write(&sections).and_then(|dump| read(&dump)).unwrap(), sections);
        }
    }
}
