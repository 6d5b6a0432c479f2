//! Ranges and prefixes of keys, reduced to one form.

use std::ops::{self, Bound, RangeBounds};

/// A Rust range of keys: `a..b`, `a..=b`, `a..`, `..b`, `..=b`, `..` or a pair of [`Bound`]s, with
/// ends of any type that is `AsRef<[u8]>`. A reversed range is empty. It cannot be implemented
/// outside this crate.
pub trait KeyRange: sealed::Range {}

impl<R: sealed::Range + ?Sized> KeyRange for R {}

mod sealed {
    pub trait Range {
        fn key_bounds(&self) -> super::Bounds<'_>;
    }
}

/// The lower and the upper bound of a range.
pub type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

macro_rules! key_range {
    ($($range:ty),*) => {$(
        impl<K: AsRef<[u8]>> sealed::Range for $range {
            fn key_bounds(&self) -> Bounds<'_> {
                (self.start_bound().map(K::as_ref), self.end_bound().map(K::as_ref))
            }
        }
    )*};
}

key_range!(
    ops::Range<K>,
    ops::RangeInclusive<K>,
    ops::RangeFrom<K>,
    ops::RangeTo<K>,
    ops::RangeToInclusive<K>,
    (Bound<K>, Bound<K>)
);

impl sealed::Range for ops::RangeFull {
    fn key_bounds(&self) -> Bounds<'_> {
        (Bound::Unbounded, Bound::Unbounded)
    }
}

impl<R: sealed::Range + ?Sized> sealed::Range for &R {
    fn key_bounds(&self) -> Bounds<'_> {
        (**self).key_bounds()
    }
}
