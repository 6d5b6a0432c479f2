//! The compiled trie against the table that it came from, and the strides that it refuses.

use fastrand::Rng;
use patkv::route::{CompileError, MultibitOptions};

use crate::support::{Block, cidr, random_prefix, snapshot_of};

fn random_strides(rng: &mut Rng, mut bits: u8) -> Vec<u8> {
    let mut strides = Vec::new();
    while bits > 0 {
        strides.push(rng.u8(1..=bits.min(9)));
        bits -= strides[strides.len() - 1];
    }
    strides
}

#[test]
fn any_strides_give_the_answers_of_the_stored_table() {
    let mut rng = Rng::with_seed(3);
    for size in [0, 1, 2, 5, 10, 30, 100, 600] {
        let prefixes: Vec<_> = (0..size + 50).map(|_| random_prefix(&mut rng)).collect();
        let snapshot = snapshot_of(prefixes[..size].iter().copied());
        let routes = snapshot.route_table("routes").unwrap();
        let mut choices = vec![MultibitOptions::new()];
        choices.extend((0..5).map(|_| {
            let options = MultibitOptions::new().ipv4_strides(random_strides(&mut rng, 32));
            options.ipv6_strides(random_strides(&mut rng, 128))
        }));
        for options in choices {
            let trie = options.compile(&routes).unwrap();
            assert_eq!(trie.len(), routes.len());
            for address in prefixes.iter().flat_map(|p| Block::of(*p).probes(&mut rng)) {
                let expected = routes.longest_match(address).unwrap();
                assert_eq!(trie.longest_match(address), expected, "{address} with {options:?}");
            }
        }
    }
}

#[test]
fn the_memory_limit_is_exact() {
    let mut rng = Rng::with_seed(4);
    let snapshot = snapshot_of((0..500).map(|_| random_prefix(&mut rng)));
    let routes = snapshot.route_table("routes").unwrap();
    let compile = |limit| MultibitOptions::new().memory_limit(limit).compile(&routes);
    let memory = compile(usize::MAX).unwrap().memory();
    assert!(compile(memory).is_ok());
    let refusal = compile(memory - 1).unwrap_err();
    assert!(matches!(refusal, CompileError::TooLarge { needed, .. } if needed == memory as u64));
}

#[test]
fn bad_and_absurd_strides_are_errors() {
    let snapshot = snapshot_of((1..100).map(|n| cidr(&format!("{n:x}::1/128"))));
    let routes = snapshot.route_table("routes").unwrap();
    let refusal = |options: MultibitOptions| options.compile(&routes).unwrap_err().to_string();
    let ipv4 = |strides: &[u8]| refusal(MultibitOptions::new().ipv4_strides(strides));
    assert_eq!(ipv4(&[32]), "a stride has 1 to 24 bits, not 32");
    assert_eq!(ipv4(&[16, 0, 16]), "a stride has 1 to 24 bits, not 0");
    assert_eq!(ipv4(&[]), "the strides for addresses of 32 bits add up to 0");
    assert_eq!(ipv4(&[24; 12]), "the strides for addresses of 32 bits add up to 288");
    let wide = MultibitOptions::new().ipv6_strides([24, 24, 24, 24, 24, 8]);
    assert!(refusal(wide.memory_limit(usize::MAX)).ends_with("choose narrower strides"));
}
