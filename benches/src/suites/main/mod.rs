//! The main suite: every store on every key set, against patkv's targets.

mod rounds;

pub use rounds::{Figures, measure};

use anyhow::{Context, Result, ensure};

use crate::args::Args;
use crate::data::SetName;
use crate::report::{self, NONE, Table, Target, chart};
use crate::stores::Kind;
use crate::work::{Suite, Work};

/// What a work of this suite is called in tables and in the chart.
pub fn title(work: Work) -> &'static str {
    match work {
        Work::Read => "Point read, warm",
        Work::GetMany => "`get_many`, against single reads",
        Work::Seek => "Seek and 10 entries",
        Work::Scan => "Full scan",
        Work::Commit => "Synced commit of one key",
        Work::Batch => "Synced batches of 1,000",
        Work::Load => "Load by `put`, one transaction",
        Work::Delete => "Delete half, one transaction",
        Work::Disk => "Disk used after the load",
        Work::Miss => "Point read of an absent key",
        Work::OneStep => "One-step get, with snapshot",
        Work::FirstPass => "Point read, just after opening",
        Work::ExtendShuffled => "`extend` a quarter, shuffled",
        Work::ExtendSorted => "`extend` a quarter, sorted",
        _ => unreachable!("{work:?} is not in the main suite"),
    }
}

/// The least that LMDB's time or size divided by patkv's is meant to be.
pub fn target(set: SetName, work: Work) -> Option<f64> {
    let by_set = match work {
        Work::Read => [2.0, 1.8, 2.5, 1.6, 1.5],
        Work::GetMany => [3.5, 3.0, 3.5, 2.5, 2.2],
        Work::Seek | Work::Delete => [1.2; 5],
        Work::Scan => [1.5; 5],
        Work::Commit => [2.3; 5],
        Work::Batch => [3.0, 1.0, 3.0, 3.0, 3.0],
        Work::Load => [1.3, 1.0, 1.3, 1.0, 1.0],
        Work::Disk => [1.1, 0.95, 1.1, 1.1, 1.1],
        _ => return None,
    };
    Some(by_set[set as usize])
}

/// A work's figure with its unit.
pub fn figure(figures: &Figures, work: Work, kind: Kind) -> String {
    let write = if work == Work::Disk { report::size } else { report::time };
    write(figures.median((work, kind)))
}

/// The figures of each key set.
#[derive(Default)]
pub struct Results(Vec<(SetName, Figures)>);

impl Results {
    /// LMDB's time or size divided by that of `kind`, if both were measured.
    pub fn gain(&self, set: SetName, work: Work, kind: Kind) -> Option<f64> {
        let (_, figures) = self.0.iter().find(|(name, _)| *name == set)?;
        figures.ratio((work, Kind::Lmdb), (work, kind))
    }
}

/// Runs the suite and prints its tables.
pub fn run(args: &Args) -> Result<()> {
    let (sets, works, stores) = (args.sets(Suite::Main), args.works_of(Suite::Main), args.stores());
    let mut results = Results::default();
    for &name in &sets {
        let set = args.set(name, 1.0)?;
        let figures = measure(args, &set, &works, &stores)?;
        let note = format!(
            "{set}. Times are medians for one key, or for one seek. In brackets: LMDB's figure \
             divided by that one. Spread: the range of patkv's samples over their median."
        );
        set_table(name, &figures, &works, &stores).print(&format!("Key set: {name}"), &note);
        results.0.push((name, figures));
    }
    if stores.contains(&Kind::Patkv) && stores.contains(&Kind::Lmdb) {
        print_summary(&results, &sets, &works);
    }
    if let Some(path) = &args.chart {
        std::fs::write(path, chart::draw(&results, &sets, &works, &stores))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if args.require_faster_reads {
        for &set in &sets {
            let gain = results.gain(set, Work::Read, Kind::Patkv).unwrap_or(0.0);
            ensure!(gain > 1.0, "warm point reads on {set} run at {gain:.2} times LMDB's rate");
        }
    }
    Ok(())
}

fn set_table(set: SetName, figures: &Figures, works: &[Work], stores: &[Kind]) -> Table {
    let names = stores.iter().map(Kind::to_string);
    let headings = ["Work".into()].into_iter().chain(names);
    let mut table = Table::new(headings.chain(["Spread".into(), "patkv's target".into()]));
    for &work in works {
        let gain = |kind| figures.ratio((work, Kind::Lmdb), (work, kind));
        let cell = |&kind: &Kind| match gain(kind).filter(|_| kind != Kind::Lmdb) {
            Some(gain) => format!("{} ({})", figure(figures, work, kind), report::number(gain)),
            None => figure(figures, work, kind),
        };
        let ours = |fraction| figures.quantile((work, Kind::Patkv), fraction);
        let spread = match (ours(0.0), ours(0.5), ours(1.0)) {
            (Some(least), Some(median), Some(most)) if figures.count((work, Kind::Patkv)) > 1 => {
                format!("{:.0}%", (most - least) / median * 100.0)
            }
            _ => NONE.into(),
        };
        let verdict = target(set, work)
            .map_or(NONE.into(), |least| Target::AtLeast(least).judge(gain(Kind::Patkv)));
        table.row(title(work), stores.iter().map(cell).chain([spread, verdict]));
    }
    table
}

fn print_summary(results: &Results, sets: &[SetName], works: &[Work]) {
    let mut table =
        Table::new(["Work".into()].into_iter().chain(sets.iter().map(SetName::to_string)));
    for &work in works {
        let cell = |&set: &SetName| {
            let gain = results.gain(set, work, Kind::Patkv);
            let verdict = |least| format!(" ({})", Target::AtLeast(least).judge(gain));
            report::ratio(gain) + &target(set, work).map(verdict).unwrap_or_default()
        };
        table.row(title(work), sets.iter().map(cell));
    }
    table.print("patkv against LMDB", "LMDB's time or size divided by patkv's, with the target.");
}
