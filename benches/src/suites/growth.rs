//! How the time of each of the main suite's works grows with ten times the keys.

use anyhow::Result;

use super::PAIR;
use super::main::{figure, measure, title};
use crate::args::Args;
use crate::data::Set;
use crate::measure::quotient;
use crate::report::{self, NONE, Table, Target};
use crate::work::{Suite, Work};

/// Measures a tenth of the set and then all of it, with the same numbers of reads and commits.
pub fn run(args: &Args, set: &Set) -> Result<()> {
    let (works, tenth) = (args.works_of(Suite::Main), args.set(set.name, 0.1)?);
    let small = measure(args, &tenth, &works, &PAIR)?;
    let large = measure(args, set, &works, &PAIR)?;
    let columns = PAIR.map(|kind| ["N", "10 N", "growth"].map(|what| format!("{kind}, {what}")));
    let columns = columns.iter().flatten().map(String::as_str);
    let mut table = Table::new(["Work"].into_iter().chain(columns).chain(["Target"]));
    for work in works.into_iter().filter(|&work| work != Work::Disk) {
        let growth = |kind| quotient(large.median((work, kind)), small.median((work, kind)));
        let cells = PAIR.map(|kind| {
            [figure(&small, work, kind), figure(&large, work, kind), report::ratio(growth(kind))]
        });
        let [ours, theirs] = PAIR.map(growth);
        let verdict = theirs.map_or(NONE.into(), |most| Target::AtMost(most).judge(ours));
        table.row(title(work), cells.into_iter().flatten().chain([verdict]));
    }
    let note = format!(
        "{set}. N is {}. Times are for one key. The target is to grow no faster than LMDB.",
        tenth.len()
    );
    table.print("Time at ten times the keys", &note);
    Ok(())
}
