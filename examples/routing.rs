//! Finds the next hop for addresses, in a stored route table and in a trie compiled from it.
//!
//! ```text
//! cargo run --example routing -- [ADDRESS...]
//! ```

use std::env;
use std::error::Error;
use std::net::IpAddr;

use patkv::Store;
use patkv::route::MultibitOptions;

const ROUTES: [(&str, &str); 5] = [
    ("0.0.0.0/0", "upstream"),
    ("10.0.0.0/8", "backbone"),
    ("10.1.0.0/16", "office"),
    ("10.1.2.128/25", "lab"),
    ("2001:db8::/32", "tunnel"),
];

fn main() -> Result<(), Box<dyn Error>> {
    let mut addresses: Vec<_> = env::args().skip(1).collect();
    if addresses.is_empty() {
        addresses = ["10.1.2.200", "192.0.2.1", "2001:db8::1", "fe80::1"].map(String::from).into();
    }

    let store = Store::temporary()?;
    let tx = store.write()?;
    {
        let mut routes = tx.route_table("routes")?;
        for (prefix, hop) in ROUTES {
            routes.insert(prefix.parse()?, hop)?;
        }
    }
    tx.commit()?;

    // The table answers every kind of question; the trie answers one kind, much faster.
    let snapshot = store.snapshot()?;
    let routes = snapshot.route_table("routes")?;
    let trie = MultibitOptions::new().ipv4_strides([16, 8, 8]).compile(&routes)?;

    for text in addresses {
        let address: IpAddr = text.parse().map_err(|error| format!("{text}: {error}"))?;
        match trie.longest_match(address) {
            Some((prefix, hop)) => println!("{address}: {} by {prefix}", hop.escape_ascii()),
            None => println!("{address}: no route"),
        }
        for route in routes.covering(address.into()).rev().skip(1) {
            let (prefix, hop) = route?;
            println!("  or else {} by {prefix}", hop.escape_ascii());
        }
    }
    Ok(())
}
