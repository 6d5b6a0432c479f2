//! Loads and dumps held in memory, and the data that the tests share.

use std::io::{self, Read};

use fastrand::Rng;
use patkv::TableKind;
use patkv::formats::{Cause, Error, Format, Item, Notice, ReadOptions, WriteOptions};

pub type Pairs = Vec<(Vec<u8>, Vec<u8>)>;

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub name: String,
    pub kind: TableKind,
    pub entries: Pairs,
}

pub fn table(name: &str, entries: Pairs) -> Table {
    Table { name: name.to_owned(), kind: TableKind::Bytes, entries }
}

pub fn pairs(texts: &[(&str, &str)]) -> Pairs {
    texts.iter().map(|&(key, value)| (key.into(), value.into())).collect()
}

#[derive(Debug, Default, PartialEq)]
pub struct Loaded {
    pub tables: Vec<Table>,
    /// The entries of all tables, and the line of each.
    pub entries: Pairs,
    pub lines: Vec<u64>,
    pub notices: Vec<Notice>,
}

impl Loaded {
    pub fn says(&self, words: &str) -> bool {
        self.notices.iter().any(|notice| notice.to_string().contains(words))
    }
}

pub fn try_load(options: &ReadOptions, file: impl Read) -> Result<Loaded, Error> {
    let mut reader = options.reader(file)?;
    let mut loaded = Loaded::default();
    while let Some(item) = reader.read()? {
        match item {
            Item::Table { name, kind, .. } => {
                let empty = table(name.unwrap_or("main"), Vec::new());
                loaded.tables.push(Table { kind: kind.clone(), ..empty });
            }
            Item::Entry { line, key, value, .. } => {
                if let Some(table) = loaded.tables.last_mut() {
                    table.entries.push((key.into(), value.into()));
                }
                loaded.entries.push((key.into(), value.into()));
                loaded.lines.push(line);
            }
            other => panic!("unknown item {other:?}"),
        }
    }
    loaded.notices = reader.notices();
    Ok(loaded)
}

#[track_caller]
pub fn load(options: &ReadOptions, file: impl AsRef<[u8]>) -> Loaded {
    try_load(options, file.as_ref()).unwrap()
}

/// Asserts that a load failed at `line` for `cause`, with `words` in its message.
#[track_caller]
pub fn assert_fault(result: Result<Loaded, Error>, line: u64, cause: Cause, words: &str) {
    let Err(Error::Input(fault)) = result else { panic!("not bad input: {result:?}") };
    assert_eq!((fault.line(), fault.cause()), (line, cause), "{fault}");
    assert!(fault.message().contains(words), "{fault}");
}

#[track_caller]
pub fn assert_refused(
    options: &ReadOptions,
    file: impl AsRef<[u8]>,
    line: u64,
    cause: Cause,
    words: &str,
) {
    assert_fault(try_load(options, file.as_ref()), line, cause, words);
}

pub fn try_dump(options: WriteOptions, tables: &[Table]) -> Result<(Vec<u8>, Vec<Notice>), Error> {
    let mut file = Vec::new();
    let mut writer = options.table_count(tables.len() as u64).writer(&mut file)?;
    for table in tables {
        writer.begin_table(&table.name, &table.kind)?;
        table.entries.iter().try_for_each(|(key, value)| writer.entry(key, value))?;
    }
    let notices = writer.finish()?;
    Ok((file, notices))
}

#[track_caller]
pub fn dump(format: Format, tables: &[Table]) -> Vec<u8> {
    try_dump(WriteOptions::new(format), tables).unwrap().0
}

/// Every byte as a key, as a value, and all together.
pub fn every_byte() -> Pairs {
    let all: Vec<u8> = (0..=255).collect();
    let singles = all.iter().map(|&byte| (vec![byte], vec![byte, byte]));
    singles
        .chain([(vec![0xff; 2], Vec::new()), ([&[0xff; 2], &all[..]].concat(), all.clone())])
        .collect()
}

/// A few pieces that mean something to one format or another.
pub fn awkward(rng: &mut Rng) -> Vec<u8> {
    let pieces: Vec<&[u8]> =
        b"a~b~key~7~-1~=~ ~\t~\n~\r~\0~,~;~|~\"~\\~'~sep=~\xef\xbb\xbf~\xc3\xa9~\xe9~\x1b"
            .split(|&byte| byte == b'~')
            .collect();
    (0..rng.usize(..4)).flat_map(|_| pieces[rng.usize(..pieces.len())]).copied().collect()
}

/// Hands a file out a few bytes at a time, with interruptions, as a pipe may.
pub struct Trickle<'a>(pub &'a [u8], pub Rng);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.1.usize(..4) {
            0 => Err(io::ErrorKind::Interrupted.into()),
            len => Read::take(&mut self.0, len as u64).read(out),
        }
    }
}

pub fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}
