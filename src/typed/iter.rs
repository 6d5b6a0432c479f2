//! The iterator that decodes entries as it gives them out.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::value::decode_entry;
use super::{Key, TypedEntry, Value};
use crate::error::{Error, Result};
use crate::key::Entry;
use crate::store::{Iter, Prefixes};

/// Decoded entries in key order, from either end. After an error it gives nothing more.
///
/// [`nth`](Iterator::nth), and so [`skip`](Iterator::skip), do not decode the entries that they
/// pass, and in a range they jump as [`Iter`] does.
#[must_use = "iterators do nothing unless consumed"]
pub struct TypedIter<'a, K, V> {
    source: Source<'a>,
    types: PhantomData<fn() -> (K, V)>,
}

#[derive(Debug)]
pub(super) enum Source<'a> {
    Range(Iter<'a>),
    Prefixes(Prefixes<'a>),
    /// No more entries, but perhaps an error that has not been given out yet.
    Ended(Option<Error>),
}

impl<'a, K: Key, V: Value> TypedIter<'a, K, V> {
    pub(super) fn new(source: Source<'a>) -> Self {
        Self { source, types: PhantomData }
    }

    /// An iterator whose only item is `error`.
    pub(crate) fn failed(error: Error) -> Self {
        Self::new(Source::Ended(Some(error)))
    }

    #[inline]
    fn decode(&mut self, entry: Result<Entry<'a>>) -> Result<TypedEntry<'a, K, V>> {
        entry.and_then(decode_entry::<K, V>).inspect_err(|_| self.source = Source::Ended(None))
    }
}

impl<'a, K: Key, V: Value> Iterator for TypedIter<'a, K, V> {
    type Item = Result<TypedEntry<'a, K, V>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.nth(0)
    }

    #[inline]
    fn nth(&mut self, n: usize) -> Option<Self::Item> {
        let entry = match &mut self.source {
            Source::Range(entries) => entries.nth(n)?,
            Source::Prefixes(entries) => pass(entries, n)?,
            Source::Ended(error) => Err(error.take()?),
        };
        Some(self.decode(entry))
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        match &self.source {
            Source::Range(entries) => entries.size_hint(),
            Source::Prefixes(entries) => entries.size_hint(),
            Source::Ended(error) => error.iter().size_hint(),
        }
    }
}

impl<K: Key, V: Value> DoubleEndedIterator for TypedIter<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.nth_back(0)
    }

    #[inline]
    fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
        let entry = match &mut self.source {
            Source::Range(entries) => entries.nth_back(n)?,
            Source::Prefixes(entries) => pass(entries.rev(), n)?,
            Source::Ended(error) => Err(error.take()?),
        };
        Some(self.decode(entry))
    }
}

/// As `nth`, but an error on the way is given out and not skipped.
fn pass<T>(entries: impl Iterator<Item = Result<T>>, n: usize) -> Option<Result<T>> {
    entries.enumerate().find(|(index, entry)| *index == n || entry.is_err()).map(|found| found.1)
}

impl<K: Key, V: Value> FusedIterator for TypedIter<'_, K, V> {}

impl<K, V> fmt::Debug for TypedIter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TypedIter").field(&self.source).finish()
    }
}
