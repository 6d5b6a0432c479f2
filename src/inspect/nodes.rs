//! The nodes of a leaf or a branch, one to a line.

use super::subject::{node_offset, page_title};
use super::{Decoded, Notation};
use crate::key::Side;
use crate::page::{CAPACITY, Child, Field, Page};

/// Lists the nodes and their payloads. The page must have passed `page::verify`.
pub(super) fn list_verified(
    decoded: &mut Decoded,
    page: Page<'_>,
    keys: Notation,
    values: Notation,
) {
    decoded.field("used", format_args!("{} of {CAPACITY} bytes", page.used()));
    list(decoded, page, keys, |index| {
        if page.as_child().is_leaf() {
            let entry = page.payload(index);
            format!("{} = {}", describe_field(entry.key, keys), describe_field(entry.value, values))
        } else {
            describe_child(page.child_of(index))
        }
    });
}

/// Lists the nodes as they stand, and follows nothing that they say.
pub(super) fn list_unverified(decoded: &mut Decoded, page: Page<'_>, keys: Notation) {
    let start = decoded.offset;
    list(decoded, page, keys, |index| {
        format!("at offset {}", start + page.node(index).payload() as u64)
    });
}

fn list(decoded: &mut Decoded, page: Page<'_>, keys: Notation, payload: impl Fn(usize) -> String) {
    decoded.field("height", page.as_child().height().0);
    decoded.field("entries", page.as_child().count());
    decoded.field("nodes", page.len());
    let start = decoded.offset;
    let mut row = |[node, offset, test, left, right, payload]: [&str; 6]| {
        decoded.line(format_args!(
            "{node:>4} {offset:>10}  {test:<16} {left:<9} {right:<9} {payload}"
        ));
    };
    row(["node", "offset", "test", "left", "right", "payload"]);
    for index in 0..page.len() {
        let node = page.node(index);
        let link = |side| {
            let link = node.link(side);
            format!("{} {}", if link.is_back() { "back" } else { "down" }, link.index())
        };
        let (test, right) = match index {
            0 => ("header".into(), "-".into()),
            _ => (keys.test(node.position()), link(Side::Right)),
        };
        let (number, offset) = (index.to_string(), node_offset(start, index).to_string());
        row([&number, &offset, &test, &link(Side::Left), &right, &payload(index)]);
    }
}

pub(super) fn describe_child(child: Child) -> String {
    let offset = child.place().page().map(|page| page.offset());
    format!("{}, entries: {}", page_title(child.is_leaf(), offset), child.count())
}

fn describe_field(field: Field<'_>, notation: Notation) -> String {
    match field {
        Field::Inline(bytes) => notation.brief(bytes, 120),
        Field::Extent(extent) => {
            let offset = extent.place.page().unwrap_or_default().offset();
            format!("{} bytes in the extent at offset {offset}", extent.len)
        }
    }
}
