//! A page's way to the file and back: sealing it, and proving that it is safe to walk.

use super::{
    CHECKSUM_AT, Child, Field, Generation, Kind, MAX_PAYLOAD, PAGE_SIZE, Page, PageBuf, PageNo,
    Payload, TableId, stamp,
};
use crate::bytes::{crc_around, set, u32_at};
use crate::key::{MAX_KEY_LEN, MAX_VALUE_LEN};

/// Turns a copy of a page into what the file holds at `at`, and gives the link to that.
pub fn seal(bytes: &mut PageBuf, at: PageNo, generation: Generation, table: TableId) -> Child {
    let page = Page(bytes);
    let own = page.as_child();
    let has_extents = own.may_have_extents() && page.extents().next().is_some();
    debug_assert!(has_extents || !own.is_leaf() || page.extents().next().is_none());
    // The gap holds whatever was deleted from the page, or used its memory before.
    let gap = page.nodes_end()..page.payloads_start();
    bytes[gap].fill(0);
    own.in_file_at(at).with_extents(has_extents).write(bytes, 0);
    stamp(bytes, if own.is_leaf() { Kind::Leaf } else { Kind::Branch }, generation, table);
    let checksum = crc_around(bytes, CHECKSUM_AT);
    set(bytes, CHECKSUM_AT, &checksum.to_le_bytes());
    Page(bytes).as_child()
}

pub fn verify_checksum(page: Page<'_>) -> Result<(), &'static str> {
    let is_right = crc_around(page.0, CHECKSUM_AT) == u32_at(page.0, CHECKSUM_AT);
    if is_right { Ok(()) } else { Err("the page's checksum is wrong") }
}

/// Checks all that a page of a file with `end` pages can show on its own.
///
/// Afterwards every walk ends at a node of the page, every payload parses, every child is lower
/// than the page, and no link leads outside the file.
pub fn verify(page: Page<'_>, end: PageNo) -> Result<(), &'static str> {
    verify_checksum(page)?;
    let own = page.as_child();
    let kind = if own.is_leaf() { Kind::Leaf } else { Kind::Branch };
    if page.kind() != Some(kind) || !own.is_plausible(end) {
        return Err("the page's header is not that of a leaf or a branch");
    }
    let mut sound = true;
    let is_trie = page.derive_links(|index, node| {
        sound &= node == page.node(index) && node.position().is_valid();
    });
    if !is_trie || !sound {
        return Err("the page's links do not match the positions that its nodes test");
    }
    if page.payloads_start() < page.nodes_end() {
        return Err("the page's payloads overlap its nodes");
    }
    if own.is_leaf() { verify_leaf(page, end) } else { verify_branch(page, end) }
}

/// As [`verify`], and checks that the page is the one that `link` was made for.
pub fn verify_as(page: Page<'_>, link: Child, end: PageNo) -> Result<(), &'static str> {
    verify(page, end)?;
    if page.as_child() == link {
        Ok(())
    } else {
        Err("the page is not the one that was linked here")
    }
}

fn verify_leaf(page: Page<'_>, end: PageNo) -> Result<(), &'static str> {
    let within = |field: Field<'_>, limit| {
        field.extent().is_none_or(|extent| extent.is_plausible(end) && extent.len as usize <= limit)
    };
    let mut has_extents = false;
    for index in 0..page.len() {
        let range = page.payload_range(index);
        if !(1..=MAX_PAYLOAD).contains(&range.len()) {
            return Err("an entry's size is impossible");
        }
        if page.inline_entry(index).is_none() {
            let payload = Payload::parse(&page.0[range]).ok_or("an entry is malformed")?;
            if !within(payload.key, MAX_KEY_LEN) || !within(payload.value, MAX_VALUE_LEN) {
                return Err("an entry links to an impossible extent");
            }
            has_extents = true;
        }
    }
    let own = page.as_child();
    if own.count() != page.len() as u64 || own.may_have_extents() != has_extents {
        return Err("the leaf's header does not match its entries");
    }
    Ok(())
}

fn verify_branch(page: Page<'_>, end: PageNo) -> Result<(), &'static str> {
    let own = page.as_child();
    let (mut previous, mut count) = (PAGE_SIZE, 0);
    for index in 0..page.len() {
        let (at, child) = (page.node(index).payload(), page.stored_child_of(index));
        if at == previous && child.is_leaf() {
            continue;
        }
        if at + Child::SIZE != previous {
            return Err("the branch's children are out of order");
        }
        if !child.is_plausible(end) {
            return Err("the branch links to an impossible page");
        }
        if child.height() >= own.height() {
            return Err("the branch links to a page that is not below it");
        }
        previous = at;
        count += child.count();
    }
    if own.count() != count || own.may_have_extents() {
        return Err("the branch's header does not match its children");
    }
    Ok(())
}
