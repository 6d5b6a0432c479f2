//! The stored route table against a model, and its stored format.

use std::collections::BTreeMap;

use fastrand::Rng;
use patkv::route::{Cidr, MultibitOptions, Route};
use patkv::{BitKey, Error, Result, Store};

use crate::support::{Block, cidr, random_prefix, snapshot_of};

fn select(model: &BTreeMap<Cidr, Vec<u8>>, test: impl Fn(Block) -> bool) -> Vec<Route<'_>> {
    let routes = model.iter().map(|(prefix, value)| (*prefix, &value[..]));
    routes.filter(|route| test(Block::of(route.0))).collect()
}

#[test]
fn a_route_table_agrees_with_the_model() -> Result<()> {
    let (store, mut rng, mut model) = (Store::temporary()?, Rng::with_seed(2), BTreeMap::new());
    let tx = store.write()?;
    let mut routes = tx.route_table("routes")?;
    for step in 0..2500 {
        let prefix = random_prefix(&mut rng);
        match rng.u8(..40) {
            0 if prefix.prefix_len() > 8 => {
                let within = model.extract_if(.., |p, _| Block::of(prefix).covers(Block::of(*p)));
                assert_eq!(routes.remove_covered(prefix)?, within.count() as u64);
            }
            1..10 => assert_eq!(routes.remove(prefix)?, model.remove(&prefix).is_some()),
            _ => {
                routes.insert(prefix, format!("{step:60}"))?;
                model.insert(prefix, format!("{step:60}").into_bytes());
            }
        }

        let query = random_prefix(&mut rng);
        let block = Block::of(query);
        assert_eq!(routes.get(query)?, model.get(&query).map(Vec::as_slice));
        let covering = select(&model, |other| other.covers(block));
        assert_eq!(routes.covering(query).collect::<Result<Vec<_>>>()?, covering);
        let covered = select(&model, |other| block.covers(other));
        assert_eq!(routes.count_covered(query)?, covered.len() as u64);
        assert_eq!(routes.covered(query).collect::<Result<Vec<_>>>()?, covered);
        for address in block.probes(&mut rng) {
            let matches = select(&model, |other| other.covers(Block::of(address.into())));
            let longest = matches.into_iter().max_by_key(|route| route.0.prefix_len());
            assert_eq!(routes.longest_match(address)?, longest, "{address}");
        }
    }
    assert_eq!(routes.iter().collect::<Result<Vec<_>>>()?, select(&model, |_| true));
    Ok(())
}

#[test]
fn a_key_is_the_family_bit_and_then_the_prefix() -> Result<()> {
    let prefixes = ["0.0.0.0/0", "160.0.0.0/3", "255.0.0.1/32", "::/0", "::1/128", "2000::/4"];
    let snapshot = snapshot_of(prefixes.map(cidr));
    let loopback = [&[0xea][..], &[0xaa; 31], &[0xc0]].concat();
    let ipv4_host = b"\xbf\xff\xea\xaa\xaa\xaa\xaa\xaa\xc0";
    let keys: [&[u8]; 6] = [b"\x80", b"\xbb", ipv4_host, b"\xc0", &loopback, b"\xeb\x80"];
    let stored = snapshot.raw_table("routes")?.iter().collect::<Result<Vec<_>>>()?;
    assert_eq!(stored, keys.into_iter().zip(prefixes.map(str::as_bytes)).collect::<Vec<_>>());
    assert_eq!(snapshot.bit_table("routes")?.get(&"0101".parse()?)?, Some(&b"160.0.0.0/3"[..]));
    Ok(())
}

#[test]
fn a_bit_key_that_is_no_route_is_an_error() -> Result<()> {
    for (family, len) in [(0, 0), (0, 34), (0xff, 130), (0xff, 200), (0xff, 400)] {
        let store = Store::temporary()?;
        let tx = store.write()?;
        tx.bit_table("t")?.put(&BitKey::from_prefix(&[family; 50], len), b"")?;
        let routes = tx.route_table("t")?;
        assert!(matches!(routes.iter().next(), Some(Err(Error::Encoding { .. }))));
        assert!(MultibitOptions::new().compile(&routes.as_table()?).is_err());
    }
    Ok(())
}
