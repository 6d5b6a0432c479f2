//! The encodings of tuples and arrays: members in a row, each marked off so that order is kept.

use super::{Key, Value};
use crate::error::{Error, Result};

/// What follows a zero byte that is data. A zero that ends a member is followed by another zero,
/// which sorts lower.
const ESCAPE: u8 = 0xFF;

/// Appends a member that others follow.
pub(super) fn push_member<T: Value>(input: &T::Input<'_>, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    T::encode(input, out)?;
    let len = out.len() - start;
    match T::WIDTH {
        Some(width) if width == len => {}
        Some(width) => {
            let reason = format!("it was encoded in {len} bytes, but its WIDTH is {width}");
            return Err(Error::encoding(T::type_name(), reason));
        }
        None if out[start..].contains(&0) => {
            let member = out.split_off(start);
            out.extend(escaped(&member));
            out.extend([0, 0]);
            out.extend(member);
        }
        None => out.extend([0, 0]),
    }
    Ok(())
}

fn escaped(member: &[u8]) -> impl Iterator<Item = u8> {
    member.iter().flat_map(|&byte| std::iter::once(byte).chain((byte == 0).then_some(ESCAPE)))
}

/// Takes what `push_member` wrote from the front of `rest`.
fn take_member<'a, T: Value>(rest: &mut &'a [u8]) -> Result<T::Output<'a>> {
    let split = T::WIDTH.map_or_else(|| split_marked(rest), |width| rest.split_at_checked(width));
    let (member, after) = split.ok_or_else(|| {
        Error::encoding(T::type_name(), "it is cut short or badly escaped in its tuple or array")
    })?;
    *rest = after;
    T::decode(member)
}

/// A member of no fixed width, and what follows it.
fn split_marked(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = bytes.windows(2).position(|pair| pair == [0, 0])?;
    let (marked, after) = (&bytes[..end], &bytes[end + 2..]);
    match marked.iter().filter(|&&byte| byte == 0).count() {
        0 => Some((marked, after)),
        zeros => after
            .split_at_checked(end - zeros)
            .filter(|(member, _)| escaped(member).eq(marked.iter().copied())),
    }
}

const fn total_width(widths: &[Option<usize>]) -> Option<usize> {
    match widths {
        [] => Some(0),
        [Some(first), rest @ ..] => match total_width(rest) {
            Some(rest) => Some(*first + rest),
            None => None,
        },
        [None, ..] => None,
    }
}

macro_rules! tuple {
    ($($member:ident $index:tt),*; $last:ident $last_index:tt) => {
        impl<$($member: Value,)* $last: Value> Value for ($($member,)* $last) {
            type Input<'a> = ($($member::Input<'a>,)* $last::Input<'a>);
            type Output<'a> = ($($member::Output<'a>,)* $last::Output<'a>);
            const WIDTH: Option<usize> = total_width(&[$($member::WIDTH,)* $last::WIDTH]);

            fn type_name() -> String {
                format!("({})", [$($member::type_name(),)* $last::type_name()].join(", "))
            }

            fn encode(input: &Self::Input<'_>, out: &mut Vec<u8>) -> Result<()> {
                $(push_member::<$member>(&input.$index, out)?;)*
                $last::encode(&input.$last_index, out)
            }

            fn decode(mut bytes: &[u8]) -> Result<Self::Output<'_>> {
                Ok(($(take_member::<$member>(&mut bytes)?,)* $last::decode(bytes)?))
            }
        }

        impl<$($member: Key,)* $last: Key> Key for ($($member,)* $last) {}
    };
}

tuple!(A 0; B 1);
tuple!(A 0, B 1; C 2);
tuple!(A 0, B 1, C 2; D 3);
tuple!(A 0, B 1, C 2, D 3; E 4);
tuple!(A 0, B 1, C 2, D 3, E 4; F 5);

impl<T: Value, const N: usize> Value for [T; N] {
    type Input<'a> = [T::Input<'a>; N];
    type Output<'a> = [T::Output<'a>; N];
    const WIDTH: Option<usize> = match T::WIDTH {
        Some(width) => Some(width * N),
        None => None,
    };

    fn type_name() -> String {
        format!("[{}; {N}]", T::type_name())
    }

    fn encode(input: &Self::Input<'_>, out: &mut Vec<u8>) -> Result<()> {
        let Some((last, leading)) = input.split_last() else { return Ok(()) };
        leading.iter().try_for_each(|member| push_member::<T>(member, out))?;
        T::encode(last, out)
    }

    fn decode(mut bytes: &[u8]) -> Result<Self::Output<'_>> {
        let mut members = [const { None }; N];
        match members.split_last_mut() {
            Some((last, leading)) => {
                for member in leading {
                    *member = Some(take_member::<T>(&mut bytes)?);
                }
                *last = Some(T::decode(bytes)?);
            }
            None if bytes.is_empty() => {}
            None => return Err(Error::encoding(Self::type_name(), "it is not empty")),
        }
        Ok(members.map(|member| member.expect("every member was just decoded")))
    }
}

impl<T: Key, const N: usize> Key for [T; N] {}
