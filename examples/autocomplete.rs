//! Completes words from a text, and counts the completions without visiting them.
//!
//! ```text
//! cargo run --example autocomplete -- [TEXT_FILE [PREFIX...]]
//! ```

use std::error::Error;
use std::{env, fs};

use patkv::Store;

const SAMPLE: &str = "A trie is a tree that tries each bit in turn. The trie stores the keys, \
    the store trims the trie, and a transaction starts, stores and stops.";

const SHOWN: usize = 5;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args().skip(1);
    let text = match arguments.next() {
        Some(path) => fs::read_to_string(&path).map_err(|error| format!("{path}: {error}"))?,
        None => SAMPLE.into(),
    };
    let mut prefixes: Vec<_> = arguments.map(|prefix| prefix.to_lowercase()).collect();
    if prefixes.is_empty() {
        prefixes = ["t", "tri", "sto"].map(String::from).into();
    }

    let store = Store::temporary()?;
    let tx = store.write()?;
    {
        let mut words = tx.typed_table::<&str, u64>("words")?;
        let text = text.to_lowercase();
        for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
            words.put(word, words.get(word)?.unwrap_or(0) + 1)?;
        }
    }
    tx.commit()?;

    let snapshot = store.snapshot()?;
    let words = snapshot.typed_table::<&str, u64>("words")?;
    for prefix in &prefixes {
        let count = words.count_prefix(prefix)?;
        println!("{prefix}: {count} of {} words", words.len());
        for entry in words.prefix(prefix).take(SHOWN) {
            let (word, uses) = entry?;
            println!("  {word} ({uses})");
        }
        if count > SHOWN as u64 {
            println!("  and {} more", count - SHOWN as u64);
        }
    }
    Ok(())
}
