//! The harness on fixed seeds.

mod crashes;
mod model;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::Dice;

fn number_from(variable: &str) -> Option<u64> {
    std::env::var(variable).ok().map(|text| text.parse().expect("a whole number"))
}

/// Runs `test` for each seed, or only for `PATKV_SEED`. A failure prints how to replay it.
fn for_seeds(seeds: Range<u64>, mut test: impl FnMut(&mut Dice) -> bool) {
    for seed in number_from("PATKV_SEED").map_or(seeds, |seed| seed..seed + 1) {
        match catch_unwind(AssertUnwindSafe(|| test(&mut Dice::seeded(seed)))) {
            Ok(true) => {}
            Ok(false) => return,
            Err(panic) => {
                let name = std::thread::current().name().unwrap_or_default().to_owned();
                eprintln!(
                    "replay: PATKV_SEED={seed} cargo test --lib {name} -- --exact --include-ignored"
                );
                resume_unwind(panic);
            }
        }
    }
}

fn is_replay() -> bool {
    number_from("PATKV_SEED").is_some()
}
