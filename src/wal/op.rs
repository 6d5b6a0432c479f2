//! The changes that a record lists.

use crate::bytes::{Fields, push_field, u64_at};
use crate::key::TableKind;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op<'a> {
    /// Chooses the table for the entry changes that follow, and makes it if it is missing.
    Table {
        name: &'a str,
        kind: TableKind,
    },
    Put {
        key: &'a [u8],
        value: &'a [u8],
    },
    Delete {
        key: &'a [u8],
    },
    /// Both ends are included.
    DeleteRange {
        first: &'a [u8],
        last: &'a [u8],
    },
    /// Changes nothing, and says how many entries the table has now. It is written as a range that
    /// ends before it starts, which is how releases that do not know of it pass over it.
    Count {
        entries: u64,
    },
    Drop {
        name: &'a str,
    },
    Rename {
        from: &'a str,
        to: &'a str,
    },
    Split {
        name: &'a str,
        at: &'a [u8],
        new_name: &'a str,
    },
    Join {
        left: &'a str,
        right: &'a str,
    },
}

impl<'a> Op<'a> {
    /// The size of the key and value, if this is a put.
    #[inline(always)]
    pub fn entry_bytes(&self) -> usize {
        if let Self::Put { key, value } = self { key.len() + value.len() } else { 0 }
    }

    #[inline(always)]
    pub fn encode(&self, out: &mut Vec<u8>) {
        let count;
        let (tag, fields): (u8, &[&[u8]]) = match *self {
            Self::Table { name, .. } => (1, &[name.as_bytes()]),
            Self::Put { key, value } => (2, &[key, value]),
            Self::Delete { key } => (3, &[key]),
            Self::DeleteRange { first, last } => (4, &[first, last]),
            Self::Count { entries } => {
                count = entries.to_le_bytes();
                (4, &[&count, &[]])
            }
            Self::Drop { name } => (5, &[name.as_bytes()]),
            Self::Rename { from, to } => (6, &[from.as_bytes(), to.as_bytes()]),
            Self::Split { name, at, new_name } => (7, &[name.as_bytes(), at, new_name.as_bytes()]),
            Self::Join { left, right } => (8, &[left.as_bytes(), right.as_bytes()]),
        };
        out.push(tag);
        fields.iter().for_each(|field| push_field(out, field));
        if let Self::Table { kind, .. } = self {
            kind.encode(out);
        }
    }

    pub(super) fn decode(from: &mut Fields<'a>) -> Option<Self> {
        Some(match from.u8()? {
            1 => Self::Table { name: from.text()?, kind: TableKind::decode(from)? },
            2 => Self::Put { key: from.field()?, value: from.field()? },
            3 => Self::Delete { key: from.field()? },
            4 => match (from.field()?, from.field()?) {
                (count, []) if count.len() == 8 => Self::Count { entries: u64_at(count, 0) },
                (first, last) => Self::DeleteRange { first, last },
            },
            5 => Self::Drop { name: from.text()? },
            6 => Self::Rename { from: from.text()?, to: from.text()? },
            7 => Self::Split { name: from.text()?, at: from.field()?, new_name: from.text()? },
            8 => Self::Join { left: from.text()?, right: from.text()? },
            _ => return None,
        })
    }

    /// The changes in a record's body. A malformed one is `None`, and the last item.
    pub fn list(body: &'a [u8]) -> impl Iterator<Item = Option<Self>> {
        let mut rest = Fields(body);
        std::iter::from_fn(move || {
            let op = (!rest.0.is_empty()).then(|| Self::decode(&mut rest))?;
            if op.is_none() {
                rest.0 = &[];
            }
            Some(op)
        })
    }
}
