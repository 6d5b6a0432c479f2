//! `tables`, `stat`, `trace`, `page`, `wal`, `dot` and `shape`.

use serde_json::{Value, json};

use crate::support::*;

fn keys_of(object: &Value) -> String {
    Vec::from_iter(object.as_object().unwrap().keys().cloned()).join(" ")
}

#[test]
fn tables_and_stat_describe_each_table() {
    let here = Sandbox::filled(1000);
    here.run("put s -t odd\x1b k v").ok();
    assert_eq!(here.run("tables s").ok(), "main\t1000\tbytes\nodd\\x1b\t1\tbytes\n");
    let tables = here.run("tables s --json").json();
    assert_eq!(tables[1], json!({ "name": "odd\x1b", "entries": 1, "kind": "bytes" }));

    let stat = here.run("stat s --json").json();
    let figures = [&stat["entries"], &stat["tables"][0]["entries"], &stat["tables"][0]["height"]];
    assert_eq!(figures, [1001, 1000, 2]);
    assert_eq!(here.run("stat s -t main --json").json()["tables"], json!([stat["tables"][0]]));
    let text = here.run("stat s").ok();
    assert!(["height", "fill", "free space", "log", "odd\\x1b"].iter().all(|w| text.contains(w)));
}

#[test]
fn trace_leads_to_the_page_that_holds_the_key() {
    let here = Sandbox::filled(1000);
    let leaf = here.leaf_of("key000123");
    assert!(here.run(&format!("page s {:#x}", leaf + 99)).ok().contains("\"key000123\""));
    assert!(here.run(&format!("page s {leaf} --hex")).ok().contains("6b6579303030313233"));
    let missed = here.run("trace s key").ends(1, "not found");
    assert!(missed.contains("back pointer") && missed.contains("key comparisons: 1"));
    here.run("page s 999999999").ends(2, "past the end");
}

#[test]
fn commits_since_the_checkpoint_are_in_the_log_and_in_memory() {
    let here = Sandbox::new();
    here.crash_with("s", &["apple"]);
    assert!(here.run("wal s").ok().contains("put \"apple\" = \"logged\""));
    assert!(here.run("trace s apple").ok().contains("in memory"));
    assert!(here.run("stat s --json").json()["log_bytes"].as_u64() > Some(0));
}

#[test]
fn dot_asks_for_a_selection_when_it_cuts() {
    let here = Sandbox::filled(1000);
    assert!(here.run("dot s").ends(0, "--prefix").starts_with("digraph"));
    assert_eq!(here.run("dot s --prefix key00012").stderr, "");
}

#[test]
fn shape_gives_the_same_six_figures_for_seven_structures() {
    let shapes = Sandbox::stocked().run("shape s --json").json();
    let names = "store digital_search_tree binary_trie compressed_binary_trie patricia \
                 multiway_trie compressed_multiway_trie";
    assert_eq!(keys_of(&shapes), names);
    for name in names.split(' ') {
        let figures = "nodes branch_nodes bytes mean_steps max_steps mean_key_comparisons";
        assert_eq!(keys_of(&shapes[name]), figures);
    }
    assert_eq!([&shapes["patricia"]["nodes"], &shapes["compressed_binary_trie"]["nodes"]], [4, 7]);
}

#[test]
fn shape_says_when_it_samples_skips_or_finds_a_deep_trie() {
    let here = Sandbox::filled(100_001);
    assert!(here.run("shape s").ok().contains("sample of 100000"));
    let chain: String = (1..200).map(|len| "a".repeat(len) + "\n").collect();
    here.feed("load s - --format lines -t chain", chain).ok();
    assert!(here.run("shape s -t chain").ends(0, "far deeper").contains("###"));

    let twins = ('a'..='z').map(|c| format!("{0}\n{0}+\n", c.to_string().repeat(30_000)));
    here.feed("load s - --format lines -t long", twins.collect::<String>()).ok();
    assert_eq!(here.run("shape s -t long --json").json()["multiway_trie"]["too_large"], true);
}
