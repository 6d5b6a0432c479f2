//! Timing, taking turns, and reducing samples to medians and percentiles.

use std::collections::BTreeMap;
use std::thread::ScopedJoinHandle;
use std::time::Instant;

use anyhow::Result;

/// Runs `work`, and gives the seconds that it took with its result.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let result = work()?;
    Ok((start.elapsed().as_secs_f64(), result))
}

/// The items, starting one further on in each turn, so that none always runs first.
pub fn rotated<T>(items: &[T], turn: usize) -> impl Iterator<Item = &T> {
    items.iter().cycle().skip(turn % items.len().max(1)).take(items.len())
}

/// One figure divided by another, if both were measured.
pub fn quotient(dividend: Option<f64>, divisor: Option<f64>) -> Option<f64> {
    Some(dividend? / divisor?)
}

/// The thread's result. If it panicked, so does this one.
pub fn join<T>(thread: ScopedJoinHandle<T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Samples, collected under a key for each figure.
pub struct Samples<K>(BTreeMap<K, Vec<f64>>);

impl<K> Default for Samples<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord> Samples<K> {
    /// Adds a sample.
    pub fn add(&mut self, key: K, sample: f64) {
        self.0.entry(key).or_default().push(sample);
    }

    /// Adds a sample if there is one.
    pub fn extend(&mut self, key: K, sample: Option<f64>) {
        if let Some(sample) = sample {
            self.add(key, sample);
        }
    }

    /// The number of samples.
    pub fn count(&self, key: K) -> usize {
        self.0.get(&key).map_or(0, Vec::len)
    }

    /// The median, unless there is no sample.
    pub fn median(&self, key: K) -> Option<f64> {
        self.quantile(key, 0.5)
    }

    /// The value that `fraction` of the samples are below, interpolated between the two nearest.
    pub fn quantile(&self, key: K, fraction: f64) -> Option<f64> {
        let mut sorted = self.0.get(&key)?.clone();
        sorted.sort_by(f64::total_cmp);
        let place = fraction * (sorted.len() - 1) as f64;
        let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
        Some(below + (above - below) * place.fract())
    }

    /// One median divided by another.
    pub fn ratio(&self, dividend: K, divisor: K) -> Option<f64> {
        quotient(self.median(dividend), self.median(divisor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn median_of_an_even_count_lies_between_the_middle_two() {
        let mut samples = Samples::default();
        [9.0, 1.0, 4.0, 2.0].into_iter().for_each(|sample| samples.add((), sample));
        assert_eq!(samples.median(()), Some(3.0));
        assert_eq!(samples.quantile((), 1.0), Some(9.0));
    }

    #[test]
    fn every_item_gets_to_go_first() {
        let order = |turn| rotated(&['a', 'b', 'c'], turn).collect::<String>();
        assert_eq!([0, 1, 2, 3].map(order), ["abc", "bca", "cab", "abc"]);
    }
}
