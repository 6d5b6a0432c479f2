//! Pictures of tries.

use patkv::TableKind;
use patkv::inspect::{Drawing, Notation, dot};

use crate::support::*;

fn draw(keys: &[Vec<u8>], value_len: usize, range: impl patkv::KeyRange) -> Drawing {
    let store = store_of(&TableKind::Bytes, keys, value_len);
    dot(&store.snapshot().unwrap(), "main", range, Notation::Text).unwrap()
}

#[test]
fn every_node_of_a_whole_trie_has_one_dashed_back_pointer() {
    let store = store_of(&TableKind::Bytes, &numbered(40), 500);
    let snapshot = store.snapshot().unwrap();
    let stats = snapshot.table("main").unwrap().stats().unwrap();
    let text = dot(&snapshot, "main", .., Notation::Text).unwrap().to_string();
    let count = |part| text.matches(part).count() as u64;
    assert_eq!(count("subgraph cluster"), stats.leaf_pages + stats.branch_pages);
    assert_eq!((count("dashed"), count("<b>"), count("...")), (stats.nodes, 40, 0));
}

#[test]
fn a_selection_draws_only_its_keys() {
    let drawing = draw(&numbered(5000), 0, "key01230".."key01233");
    assert_eq!((drawing.drawn, drawing.selected), (3, 3));
    assert_eq!(drawing.to_string().matches("key0").count(), 3);
}

#[test]
fn a_large_or_deep_trie_is_cut_and_says_so() {
    let wide = draw(&numbered(5000), 0, ..);
    assert!(wide.to_string().contains("the first 128 of 5000 keys"));
    let chain: Vec<_> = (0..2000).map(|len| vec![b'a'; len]).collect();
    let deep = draw(&chain, 0, chain[1999].clone()..);
    assert_eq!((deep.drawn, deep.selected), (0, 1));
    assert!(deep.to_string().matches("fillcolor").count() < 1000);
}

#[test]
fn keys_cannot_break_out_of_their_labels() {
    let text = draw(&[b"</b>>];\"\\N&\n\x1b\xff".into()], 0, ..).to_string();
    assert!(text.contains(r#"<b>"&lt;/b&gt;&gt;];\\"\\\\N&amp;\\n\\x1b\\xff"</b>"#), "{text}");
}
