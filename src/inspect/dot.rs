//! A picture of a trie in Graphviz's language: all that the lookups of some keys visit.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use super::Notation;
use super::subject::{Crossing, Subject, file_offset, page_title};
use crate::error::Result;
use crate::key::{KeyRange, Side};
use crate::page::Child;
use crate::store::Snapshot;

/// Past these, a picture is too large to read and slow to lay out.
const MAX_KEYS: u64 = 128;
const MAX_NODES: usize = 600;

/// A picture from [`dot`]. It prints as a Graphviz `digraph`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Drawing {
    /// The number of keys in the range.
    pub selected: u64,
    /// How many of them, from the first on, are drawn. If that is fewer, the picture says so.
    pub drawn: u64,
    boxes: Vec<PageBox>,
}

/// The visited part of one page.
#[derive(Clone, Debug)]
struct PageBox {
    link: Child,
    title: String,
    nodes: BTreeMap<usize, NodeBox>,
}

#[derive(Clone, Debug, Default)]
struct NodeBox {
    test: String,
    /// The links that a lookup took, left then right: to which node, and whether back.
    links: [Option<(usize, bool)>; 2],
    key: Option<String>,
    /// The box of the page that this node leads to.
    child: Option<usize>,
}

/// Draws the keys of `table` that are in `range`, and the nodes above them. Pages are boxes, back
/// pointers are dashed, and a link to keys that are left out ends in dots.
///
/// The picture stops at 128 keys or about 600 nodes.
///
/// # Errors
///
/// A missing table, or damage in the pages drawn.
pub fn dot(
    snapshot: &Snapshot,
    table: &str,
    range: impl KeyRange,
    notation: Notation,
) -> Result<Drawing> {
    let subject = Subject::open(snapshot, table)?;
    let (notation, ranks) = (notation.for_keys(&subject.kind), subject.table().ranks(&range)?);
    let mut drawing = Drawing { selected: ranks.end - ranks.start, drawn: 0, boxes: Vec::new() };
    for rank in ranks.take(MAX_KEYS as usize) {
        let Some(key) = subject.trie().nth_key(rank)? else { break };
        let (mut holder, mut is_cut) = (None, false);
        subject.descend(key, |crossing| {
            is_cut |= drawing.node_count() >= MAX_NODES;
            if !is_cut {
                holder = Some(drawing.add(&crossing, holder, notation));
            }
        })?;
        let Some(holder) = holder.filter(|_| !is_cut) else { break };
        drawing.node(holder).key = Some(notation.brief(key, 40));
        drawing.drawn += 1;
    }
    Ok(drawing)
}

impl Drawing {
    fn node_count(&self) -> usize {
        self.boxes.iter().map(|page| page.nodes.len()).sum()
    }

    fn node(&mut self, (page, node): (usize, usize)) -> &mut NodeBox {
        self.boxes[page].nodes.entry(node).or_default()
    }

    /// Adds a lookup's way through a page, and gives the box and the node at which it ended.
    fn add(
        &mut self,
        crossing: &Crossing<'_, '_>,
        parent: Option<(usize, usize)>,
        notation: Notation,
    ) -> (usize, usize) {
        let (page, link) = (crossing.page, crossing.page.as_child());
        let at = self.boxes.iter().position(|known| known.link == link).unwrap_or_else(|| {
            let title = page_title(link.is_leaf(), file_offset(page));
            self.boxes.push(PageBox { link, title, nodes: BTreeMap::new() });
            self.boxes.len() - 1
        });
        if let Some(parent) = parent {
            self.node(parent).child = Some(at);
        }
        for &(index, side) in [(0, Side::Left)].iter().chain(crossing.tests) {
            let (node, drawn) = (page.node(index), self.node((at, index)));
            drawn.test = if index == 0 { "header".into() } else { notation.test(node.position()) };
            drawn.links[side as usize] = Some((node.link(side).index(), node.link(side).is_back()));
        }
        (at, crossing.reached)
    }
}

/// Text for a label in Graphviz's HTML form, where a backslash starts an escape too.
fn label(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        match c {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '\\' => out.push_str("\\\\"),
            // No XML parser takes these two.
            '\u{fffe}' | '\u{ffff}' => out.push(char::REPLACEMENT_CHARACTER),
            _ => out.push(c),
        }
    }
    out
}

impl NodeBox {
    fn write(&self, f: &mut Formatter<'_>, page: usize, index: usize) -> fmt::Result {
        let id = format!("p{page}n{index}");
        let key = self.key.as_ref().map(|key| format!("<br/><b>{}</b>", label(key)));
        let fill = if index == 0 { "#fff2c2" } else { "white" };
        let (test, key) = (label(&self.test), key.unwrap_or_default());
        writeln!(f, "    {id} [label=<{test}{key}>, fillcolor=\"{fill}\"];")?;
        for (side, link) in self.links.iter().enumerate().take(if index == 0 { 1 } else { 2 }) {
            let answer = match (index, self.test.starts_with("len")) {
                (0, _) => "",
                (_, true) => [" no", " yes"][side],
                (_, false) => [" 0", " 1"][side],
            };
            let (target, style) = match link {
                Some((to, false)) => (format!("p{page}n{to}"), ""),
                Some((to, true)) => (
                    format!("p{page}n{to}"),
                    ", style=dashed, color=\"#b3362b\", fontcolor=\"#b3362b\", constraint=false",
                ),
                None => {
                    let rest = format!("{id}s{side}");
                    writeln!(f, "    {rest} [label=\"...\", shape=plain, style=\"\"];")?;
                    (rest, ", color=gray60, fontcolor=gray40")
                }
            };
            writeln!(f, "    {id} -> {target} [label=\"{answer}\"{style}];")?;
        }
        Ok(())
    }
}

impl Display for Drawing {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(concat!(
            "digraph trie {\n",
            "  graph [fontname=Helvetica, fontsize=11, newrank=true, nodesep=0.3, ranksep=0.25];\n",
            "  node [fontname=Helvetica, fontsize=11, shape=box, style=\"rounded,filled\", height=0.3];\n",
            "  node [margin=\"0.12,0.08\"];\n",
            "  edge [fontname=Helvetica, fontsize=10, arrowsize=0.7];\n",
        ))?;
        for (at, page) in self.boxes.iter().enumerate() {
            // The title goes on the side that fewer links cross.
            let (fill, side) =
                if page.link.is_leaf() { ("#eef6ec", 'b') } else { ("#e9f0fa", 't') };
            writeln!(f, "  subgraph cluster_{at} {{")?;
            writeln!(f, "    label=\"{}\"; labeljust=l; labelloc={side};", page.title)?;
            writeln!(f, "    style=filled; color=gray50; fillcolor=\"{fill}\";")?;
            page.nodes.iter().try_for_each(|(index, node)| node.write(f, at, *index))?;
            writeln!(f, "  }}")?;
        }
        for (at, page) in self.boxes.iter().enumerate() {
            for (index, node) in &page.nodes {
                let Some(child) = node.child else { continue };
                writeln!(f, "  p{at}n{index} -> p{child}n0 [color=\"#2a5db0\", penwidth=1.8];")?;
            }
            // Unseen links from the page's lowest nodes keep its children below all of it.
            let mut children: Vec<_> = page.nodes.values().filter_map(|node| node.child).collect();
            children.dedup();
            let lowest = page.lowest_node();
            for child in children {
                writeln!(f, "  p{at}n{lowest} -> p{child}n0 [style=invis];")?;
            }
        }
        match (self.drawn, self.selected) {
            (_, 0) => writeln!(f, "  empty [label=\"no keys\", shape=plain, style=\"\"];")?,
            (drawn, all) if drawn < all => {
                writeln!(f, "  label=\"cut: the first {drawn} of {all} keys\"; labelloc=t;")?;
            }
            _ => {}
        }
        writeln!(f, "}}")
    }
}

impl PageBox {
    /// A node that is farthest from the header node.
    fn lowest_node(&self) -> usize {
        let mut order = vec![0];
        for next in 0..self.nodes.len() {
            let links = order.get(next).and_then(|index| self.nodes.get(index)).map(|n| n.links);
            let down = links.into_iter().flatten().flatten().filter(|(_, is_back)| !is_back);
            order.extend(down.map(|(index, _)| index));
        }
        order.pop().unwrap_or(0)
    }
}
