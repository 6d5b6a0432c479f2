//! Both kinds of lookup against a search of every route, on a file of real routes:
//!
//! ```text
//! PATKV_ROUTES=routes.tsv cargo test --release --test route -- --ignored
//! ```

use std::error::Error;
use std::net::IpAddr;

use fastrand::Rng;
use patkv::Store;
use patkv::route::MultibitOptions;

use crate::support::{Block, number};

const ADDRESSES: usize = 100_000;

/// A line of the file, read without the crate's help.
struct Line<'a> {
    block: Block,
    address: IpAddr,
    len: u8,
    value: &'a str,
}

fn read_line(text: &str) -> Option<Line<'_>> {
    let (prefix, value) = text.split_once('\t')?;
    let (address, len) = prefix.split_once('/')?;
    let (address, len) = (address.parse().ok()?, len.parse().ok()?);
    Some(Line { block: Block::around(address, len), address, len, value })
}

/// The longest line that holds each of the sorted addresses. Every line is tried against every
/// batch of them, and against each address of any batch whose span it meets.
fn brute_force<'a>(lines: &'a [Line<'a>], addresses: &[IpAddr]) -> Vec<Option<&'a Line<'a>>> {
    let mut answers = Vec::new();
    for batch in addresses.chunks(250) {
        let (low, high) = (number(batch[0]), number(batch[batch.len() - 1]));
        let meets = |b: Block| (b.width, b.first) <= high && low <= (b.width, b.last);
        let near: Vec<_> = lines.iter().filter(|line| meets(line.block)).collect();
        answers.extend(batch.iter().map(|&address| {
            let host = Block::around(address, number(address).0);
            near.iter().copied().filter(|line| line.block.covers(host)).max_by_key(|line| line.len)
        }));
    }
    answers
}

#[test]
#[ignore = "needs a file of CIDR<TAB>value lines, named by PATKV_ROUTES"]
fn table_and_trie_agree_with_brute_force_on_real_routes() -> Result<(), Box<dyn Error>> {
    let text = std::fs::read_to_string(std::env::var("PATKV_ROUTES")?)?;
    let lines: Vec<_> = text.lines().map(|line| read_line(line).expect(line)).collect();

    let store = Store::temporary()?;
    let tx = store.write()?;
    let report = tx.route_table("routes")?.load(text.as_bytes(), None)?;
    assert_eq!(report.routes + report.repeats, lines.len() as u64);
    tx.commit()?;
    let snapshot = store.snapshot()?;
    let routes = snapshot.route_table("routes")?;
    let trie = MultibitOptions::new().compile(&routes)?;

    let (mut rng, mut addresses) = (Rng::with_seed(5), Vec::new());
    while addresses.len() < ADDRESSES {
        addresses.extend(lines[rng.usize(..lines.len())].block.probes(&mut rng));
        addresses.push(rng.u32(..).to_be_bytes().into());
        addresses.push((1 << 125 | rng.u128(..) >> 4).to_be_bytes().into());
    }
    addresses.truncate(ADDRESSES);
    addresses.sort();

    for (&address, line) in addresses.iter().zip(brute_force(&lines, &addresses)) {
        let expected = line.map(|line| (line.address, line.len, line.value.as_bytes()));
        for found in [routes.longest_match(address)?, trie.longest_match(address)] {
            let found = found.map(|(prefix, value)| (prefix.address(), prefix.prefix_len(), value));
            assert_eq!(found, expected, "{address}");
        }
    }
    Ok(())
}
