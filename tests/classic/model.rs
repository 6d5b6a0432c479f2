//! The properties that every structure shares: it acts as a map, and a trie has one shape.

use std::collections::BTreeMap;

use fastrand::Rng;
use patkv::classic::{DigitalMap, Statistics};

use crate::support::{Bits, FAMILIES, draw, filled, key_sets, test_each};

test_each!(agrees_with_btreemap, check_against_btreemap);
test_each!(tries: shape_depends_on_the_keys_alone, check_one_shape);

/// Grows and shrinks the map in turns, then removes every key and expects no node to be left.
pub fn check_against_btreemap<M: DigitalMap<u32>>(mut map: M) {
    for (seed, family) in (0..).zip(FAMILIES) {
        let mut rng = Rng::with_seed(seed);
        let mut model = BTreeMap::new();
        for pool_size in [2, 5, 30, 300] {
            let pool = draw(family, &mut rng, pool_size);
            for turn in 0..1200 {
                let key = &pool[rng.usize(..pool.len())];
                let inserts_in_ten = if turn / 300 % 2 == 0 { 8 } else { 2 };
                if rng.u8(..10) < inserts_in_ten {
                    assert_eq!(map.insert(key.key(), turn), Ok(model.insert(key.clone(), turn)));
                } else {
                    assert_eq!(map.remove(key.key()), model.remove(key), "seed {seed}, {key:?}");
                }
                let probe = family(&mut rng);
                assert_eq!(map.get(probe.key()), model.get(&probe), "seed {seed}, {probe:?}");
                assert_eq!((map.len(), map.is_empty()), (model.len(), model.is_empty()));
                if turn % 100 == 99 {
                    assert_same_entries(&map, &model);
                }
            }
            while let Some((key, value)) = model.pop_first() {
                assert_eq!(map.remove(key.key()), Some(value), "seed {seed}, {key:?}");
            }
            assert_eq!(map.statistics(), Statistics::default());
        }
    }
}

fn assert_same_entries<M: DigitalMap<u32>>(map: &M, model: &BTreeMap<Bits, u32>) {
    let mut entries: Vec<_> = map.iter().collect();
    if !M::ORDERED {
        entries.sort();
    }
    assert_eq!(entries, model.iter().map(|(key, value)| (key.key(), value)).collect::<Vec<_>>());
    assert!(entries.iter().all(|&(key, value)| map.get(key) == Some(value)));
}

/// Neither the order of insertion nor keys that came and went may leave a trace.
pub fn check_one_shape<M: DigitalMap<()> + Clone>(empty: M) {
    for (family, mut keys, mut rng) in key_sets() {
        let sorted = filled(empty.clone(), &keys);
        let mut visitors = draw(family, &mut rng, 100);
        visitors.retain(|visitor| !keys.contains(visitor));

        let reversed = filled(empty.clone(), keys.iter().rev());
        rng.shuffle(&mut keys);
        rng.shuffle(&mut visitors);
        let shuffled = filled(empty.clone(), &keys);
        let mut visited = filled(empty.clone(), visitors.iter().chain(&keys));
        for visitor in &visitors {
            visited.remove(visitor.key()).unwrap();
        }
        for other in [reversed, shuffled, visited] {
            assert_same_shape(&sorted, &other, keys.iter().chain(&visitors));
        }
    }
}

pub fn assert_same_shape<'a, M: DigitalMap<()>>(
    a: &M,
    b: &M,
    probes: impl IntoIterator<Item = &'a Bits>,
) {
    assert_eq!(a.statistics(), b.statistics());
    for probe in probes {
        assert_eq!(a.search(probe.key()), b.search(probe.key()), "{probe:?}");
    }
}
