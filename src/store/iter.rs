//! The iterators that tables give out.

use std::fmt;
use std::iter::FusedIterator;

use crate::error::Result;
use crate::key::{Entry, Side};
use crate::pager::View;
use crate::trie::{Entries, PrefixEntries};

/// Entries in key order, from either end. After an error it gives nothing more.
///
/// [`nth`](Iterator::nth), and so [`skip`](Iterator::skip), jump by the trie's counts and do not
/// read the entries that they pass.
#[must_use = "iterators do nothing unless consumed"]
pub struct Iter<'a>(pub(crate) Entries<'a, View<'a>>);

impl<'a> Iterator for Iter<'a> {
    type Item = Result<Entry<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.0.take_from(Side::Left, 0)
    }

    fn nth(&mut self, n: usize) -> Option<Self::Item> {
        self.0.take_from(Side::Left, n)
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        // Damage can end it after one item.
        (self.0.remaining().min(1) as usize, self.0.remaining().try_into().ok())
    }
}

impl DoubleEndedIterator for Iter<'_> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.0.take_from(Side::Right, 0)
    }

    fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
        self.0.take_from(Side::Right, n)
    }
}

impl FusedIterator for Iter<'_> {}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").field("remaining", &self.0.remaining()).finish_non_exhaustive()
    }
}

/// The entries whose keys are prefixes of a query, shortest first. After an error it gives
/// nothing more.
#[must_use = "iterators do nothing unless consumed"]
pub struct Prefixes<'a>(pub(crate) PrefixEntries<View<'a>, Vec<u8>>);

impl<'a> Iterator for Prefixes<'a> {
    type Item = Result<Entry<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.take_from(Side::Left)
    }
}

impl DoubleEndedIterator for Prefixes<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.0.take_from(Side::Right)
    }
}

impl FusedIterator for Prefixes<'_> {}

impl fmt::Debug for Prefixes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prefixes").finish_non_exhaustive()
    }
}
