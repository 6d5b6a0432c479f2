//! The way of one lookup, node by node.

use std::fmt::{self, Display, Formatter};

use super::Notation;
use super::subject::{Subject, file_offset, node_offset, page_title};
use crate::error::Result;
use crate::key::{Position, Side, TableKind};
use crate::store::Snapshot;

/// What a lookup did, from [`trace`]. It prints as a table of nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// The pages that it read, from the root to a leaf; none in an empty table.
    pub pages: Vec<TracedPage>,
    /// The stored key that it led to, which is the only one compared.
    pub compared: Option<Vec<u8>>,
    /// Whether that was the key looked for.
    pub found: bool,
    notation: Notation,
}

/// A lookup's way through one page: from the header node, down, and back along one back pointer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TracedPage {
    /// Where the page is in the file `data`. One that has changed since the last checkpoint is
    /// in memory, and has no offset.
    pub offset: Option<u64>,
    /// The nodes below the header node that tested the key.
    pub steps: Vec<Step>,
    /// The node that the back pointer names. It holds the link to the next page, or the entry.
    pub reached: usize,
}

/// One test of the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The node's number in its page. Node 0 is the header node.
    pub node: usize,
    /// `2i` asks whether the key is longer than `i` bits, and `2i + 1` asks for bit `i`. In a
    /// bit-keyed table these are the key's own bits, not those of its stored form.
    pub position: u32,
    /// The answer: `true` takes the right link, and `false` the left.
    pub answer: bool,
    /// Whether the page above has made this test, as happens in a leaf that several links share.
    pub repeated: bool,
    stored_position: Position,
}

/// Looks up `key` in `table`, and records every node on the way. `notation` is for printing.
///
/// # Errors
///
/// A missing table, or damage on the way.
pub fn trace(
    snapshot: &Snapshot,
    table: &str,
    key: impl AsRef<[u8]>,
    notation: Notation,
) -> Result<Trace> {
    let (subject, key) = (Subject::open(snapshot, table)?, key.as_ref());
    // A bit key is stored as two bits for each of its own.
    let stretch = if subject.kind == TableKind::Bits { 2 } else { 1 };
    let (mut pages, mut latest) = (Vec::new(), None);
    let compared = subject.descend(key, |crossing| {
        let step = |&(node, side): &(usize, Side)| {
            let stored_position = crossing.page.node(node).position();
            let repeated = Some(stored_position) <= latest;
            latest = latest.max(Some(stored_position));
            let position = stored_position.0 / stretch;
            Step { node, position, answer: side == Side::Right, repeated, stored_position }
        };
        let steps = crossing.tests.iter().map(step).collect();
        let offset = file_offset(crossing.page);
        pages.push(TracedPage { offset, steps, reached: crossing.reached });
    })?;
    Ok(Trace {
        pages,
        compared: compared.map(Vec::from),
        found: compared == Some(key),
        notation: notation.for_keys(&subject.kind),
    })
}

impl TracedPage {
    fn write_nodes(&self, f: &mut Formatter<'_>, notation: Notation) -> fmt::Result {
        let place = |node| match self.offset {
            Some(page) => format!("node {node} at {}", node_offset(page, node)),
            None => format!("node {node}"),
        };
        let link = |next: usize| match self.steps.get(next) {
            Some(step) => format!("down to node {}", step.node),
            None => format!("back pointer to {}", place(self.reached)),
        };
        writeln!(f, "  {:<22} {:<22} left   {}", place(0), "header", link(0))?;
        for (index, step) in self.steps.iter().enumerate() {
            let question = notation.test(step.stored_position);
            let test = match (step.position.is_multiple_of(2), step.answer) {
                (true, true) => format!("{question}: yes"),
                (true, false) => format!("{question}: no"),
                (false, bit) => format!("{question}: {}", u8::from(bit)),
            };
            let side = if step.answer { "right" } else { "left" };
            let remark = if step.repeated { " (repeats a test above)" } else { "" };
            let (place, link) = (place(step.node), link(index + 1));
            writeln!(f, "  {place:<22} {test:<22} {side:<6} {link}{remark}")?;
        }
        Ok(())
    }
}

impl Display for Trace {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(compared) = &self.compared else {
            return writeln!(f, "the table is empty: not found");
        };
        for (depth, page) in self.pages.iter().enumerate() {
            let title = page_title(depth + 1 == self.pages.len(), page.offset);
            let remark = page.offset.map_or(": changed since the last checkpoint", |_| "");
            writeln!(f, "{title}{remark}")?;
            page.write_nodes(f, self.notation)?;
        }
        let outcome = if self.found { "equal, found" } else { "different, not found" };
        writeln!(f, "compare with {}: {outcome}", self.notation.brief(compared, 200))?;
        let tests: usize = self.pages.iter().map(|page| page.steps.len()).sum();
        writeln!(f, "pages: {}, bit tests: {tests}, key comparisons: 1", self.pages.len())
    }
}
