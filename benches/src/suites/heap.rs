//! patkv's peak heap during a transaction of ten times its budget.
//!
//! Changed pages live in anonymous maps, which a counting allocator would not see. So the figure is
//! the kernel's count of resident anonymous memory, in a process that holds nothing else.

use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::args::Args;
use crate::child::Child;
use crate::data::SetName;
use crate::measure::{Samples, join, rotated, timed};
use crate::report::{self, Table, Target, machine};
use crate::scratch::Scratch;
use crate::stores::{Patkv, Store};

/// The budget at scale 1, and the least at any scale.
const BUDGET: usize = 64 << 20;
const LEAST_BUDGET: usize = 4 << 20;
const INTERVAL: Duration = Duration::from_millis(1);

/// Runs the work and prints its table.
pub fn run(args: &Args) -> Result<()> {
    let (budget, mut figures) = (args.scaled(BUDGET).max(LEAST_BUDGET), Samples::default());
    let ways = ["put", "extend"];
    for round in 0..args.rounds {
        for &way in rotated(&ways, round) {
            eprintln!("heap, round {}: {way}", round + 1);
            let scratch = Scratch::new(args)?;
            let child = Child::start("heap", scratch.path(), &[&budget.to_string(), way])?;
            let [peak, nanoseconds] = child.finish()?;
            figures.add((way, "peak"), peak as f64);
            figures.add((way, "time"), nanoseconds as f64 / 1e9);
        }
    }
    let mut table = Table::new(["Loaded by", "Time", "Peak heap", "Peak / budget", "Target"]);
    for way in ways {
        let peak = figures.quantile((way, "peak"), 1.0);
        let share = peak.map(|peak| peak / budget as f64);
        let time = report::time(figures.median((way, "time")));
        let verdict = Target::AtMost(1.25).judge(share);
        table.row(format!("`{way}`"), [time, report::size(peak), report::ratio(share), verdict]);
    }
    let note = format!(
        "One transaction of random entries, ten times the budget of {}, made as they are put. The \
         peak is the rise in RssAnon, sampled every {INTERVAL:?}, and the highest of all rounds.",
        report::size(Some(budget as f64))
    );
    table.print("Heap against the budget", &note);
    Ok(())
}

/// Loads a store, and prints the peak heap in bytes and the time in nanoseconds.
#[derive(clap::Args)]
pub struct Job {
    store: PathBuf,
    budget: usize,
    #[arg(value_parser = ["put", "extend"])]
    way: String,
}

fn resident() -> Result<u64> {
    machine::bytes_field("/proc/self/status", "RssAnon").context("the kernel gives no RssAnon")
}

impl Job {
    /// Does the job in this process.
    pub fn run(&self) -> Result<()> {
        let before = resident()?;
        let mut peak = before;
        let (seconds, ()) = thread::scope(|scope| {
            let load = scope.spawn(|| timed(|| self.load()));
            while !load.is_finished() {
                peak = peak.max(resident()?);
                thread::sleep(INTERVAL);
            }
            join(load)
        })?;
        println!("{} {:.0}", peak - before, seconds * 1e9);
        Ok(())
    }

    fn load(&self) -> Result<()> {
        let store = Patkv::open(&self.store, self.budget, true)?;
        let entry_len = SetName::random_entries(0..1).map(|entry| size_of_val(&entry));
        let count = self.budget * 10 / entry_len.sum::<usize>();
        let mut entries = SetName::random_entries(0..count);
        let len = store.change(|table| {
            match self.way.as_str() {
                "put" => entries.try_for_each(|(key, value)| table.put(key, value))?,
                _ => table.extend(entries)?,
            }
            Ok(table.len())
        })?;
        ensure!(len == count as u64, "the table has {len} entries of {count}");
        store.flush()
    }
}
