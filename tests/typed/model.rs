//! Random changes and queries, answered by a table and by a `BTreeMap`.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use patkv::{BitKey, Result, Store};

fn bounds<K>(rng: &mut Rng, low: K, high: K) -> (Bound<K>, Bound<K>) {
    let mut bound = |key| match rng.u8(..5) {
        0 => Bound::Unbounded,
        1 | 2 => Bound::Included(key),
        _ => Bound::Excluded(key),
    };
    (bound(low), bound(high))
}

/// The entries of the model whose keys pass a test.
fn select<K: Clone, V: Copy>(model: &BTreeMap<K, V>, test: impl Fn(&K) -> bool) -> Vec<(K, V)> {
    model.iter().filter(|(key, _)| test(key)).map(|(key, value)| (key.clone(), *value)).collect()
}

fn remove<K: Ord, V>(model: &mut BTreeMap<K, V>, test: impl Fn(&K) -> bool) -> u64 {
    model.extract_if(.., |key, _| test(key)).count() as u64
}

fn all<T>(entries: impl Iterator<Item = Result<T>>) -> Vec<T> {
    entries.map(Result::unwrap).collect()
}

fn starts_with(key: &BitKey, prefix: &BitKey) -> bool {
    key.bits().take(prefix.len()).eq(prefix.bits())
}

#[test]
fn bit_tables_agree_with_the_model() -> Result<()> {
    const FILLER: &[u8] = &[7; 200];
    let (store, mut rng, mut model) = (Store::temporary()?, Rng::with_seed(3), BTreeMap::new());
    let bits = |rng: &mut Rng| -> BitKey { (0..rng.u8(..22)).map(|_| rng.u8(..3) == 0).collect() };
    for _ in 0..12 {
        let tx = store.write()?;
        let mut table = tx.bit_table("bits")?;
        for _ in 0..400 {
            let (key, value) = (bits(&mut rng), &FILLER[rng.usize(..200)..]);
            match rng.u8(..40) {
                0 if key.len() > 4 => {
                    let expected = remove(&mut model, |other| starts_with(other, &key));
                    assert_eq!(table.delete_prefix(&key)?, expected);
                }
                1..8 => assert_eq!(table.delete(&key)?, model.remove(&key).is_some()),
                _ => {
                    table.put(&key, value)?;
                    model.insert(key, value);
                }
            }
        }
        drop(table);
        tx.commit()?;

        let snapshot = store.snapshot()?;
        let table = snapshot.bit_table("bits")?;
        assert_eq!(all(table.iter()), select(&model, |_| true));
        for _ in 0..60 {
            let (query, other) = (bits(&mut rng), bits(&mut rng));
            assert_eq!(table.get(&query)?, model.get(&query).copied());

            let longer = select(&model, |key| starts_with(key, &query));
            assert_eq!(table.count_prefix(&query)?, longer.len() as u64);
            assert_eq!(all(table.prefix(&query)), longer);

            let shorter = select(&model, |key| starts_with(&query, key));
            assert_eq!(table.longest_prefix(&query)?.as_ref(), shorter.last());
            assert_eq!(table.prefixes_of(&query).nth(1).transpose()?.as_ref(), shorter.get(1));
            assert_eq!(all(table.prefixes_of(&query)), shorter);

            let between = select(&model, |key| (&query..&other).contains(&key));
            assert_eq!(all(table.range(&query..&other)), between);
        }
    }
    Ok(())
}

#[test]
fn tuple_tables_agree_with_the_model() -> Result<()> {
    const WORDS: [&str; 8] = ["", "\0", "a", "a\0", "a\0b", "a\u{1}", "ab", "é"];
    let word = |rng: &mut Rng| WORDS[rng.usize(..WORDS.len())];
    let triple = |rng: &mut Rng| (word(rng), rng.i16(-9..9), word(rng));
    let (store, mut rng, mut model) = (Store::temporary()?, Rng::with_seed(4), BTreeMap::new());
    let tx = store.write()?;
    let mut table = tx.typed_table::<(&str, i16, &str), u64>("triples")?;
    for step in 0..1500 {
        let (key @ (a, b, c), other) = (triple(&mut rng), triple(&mut rng));
        let range = bounds(&mut rng, key, other);
        match rng.u8(..60) {
            0 => assert_eq!(table.delete_range(range)?, remove(&mut model, |k| range.contains(k))),
            1 => {
                let expected = remove(&mut model, |k| (k.0, k.1) == (a, b));
                assert_eq!(table.delete_prefix((a, b))?, expected);
            }
            2 => assert_eq!(table.pop_first()?, model.pop_first()),
            3 => assert_eq!(table.pop_last()?, model.pop_last()),
            4 => {
                let expected = remove(&mut model, |k| k.2 == c);
                assert_eq!(table.retain(|k, _| k.2 != c)?, expected);
            }
            5..10 => assert_eq!(table.delete(key)?, model.remove(&key).is_some()),
            10..20 => {
                let batch: Vec<_> = (0..30).map(|n| (triple(&mut rng), n)).collect();
                table.extend(batch.clone())?;
                model.extend(batch);
            }
            _ => {
                table.put(key, step)?;
                model.insert(key, step);
            }
        }

        let (every, below) = (select(&model, |_| true), select(&model, |k| *k < key));
        assert_eq!(table.len(), every.len() as u64);
        assert_eq!(table.first()?.as_ref(), every.first());
        assert_eq!(table.last()?.as_ref(), every.last());
        assert_eq!(table.contains_key(other)?, model.contains_key(&other));
        assert_eq!(table.get_many([key, other])?, [key, other].map(|k| model.get(&k).copied()));
        assert_eq!(table.rank(key)?, below.len() as u64);
        assert_eq!(table.nth(below.len() as u64)?.as_ref(), every.get(below.len()));
        assert_eq!(table.ceiling(key)?.as_ref(), every.get(below.len()));
        assert_eq!(table.floor(other)?, select(&model, |k| *k <= other).pop());

        let mut within = select(&model, |k| range.contains(k));
        assert_eq!(table.count(range)?, within.len() as u64);
        within.reverse();
        assert_eq!(all(table.range(range).rev().skip(2)), within.get(2..).unwrap_or_default());

        assert_eq!(all(table.prefix((a,))), select(&model, |k| k.0 == a));
        assert_eq!(all(table.prefix((a, b))), select(&model, |k| (k.0, k.1) == (a, b)));
        let started = select(&model, |k| (k.0, k.1) == (a, b) && k.2.starts_with(c));
        assert_eq!(all(table.prefix((a, b, c))), started);
    }
    Ok(())
}
