//! `kvctl shape`: what a table's keys cost in the store and in each classic trie.

use std::io::{self, Write};

use patkv::classic::{Shape, Statistics};
use patkv::inspect::{self, ShapeReport};
use serde_json::{Value, json};

use crate::args::{StoreArg, TableArg};
use crate::failure::Result;
use crate::output::{Output, note, size, warn};
use crate::progress;

const HISTOGRAM_ROWS: usize = 12;
const HISTOGRAM_WIDTH: u64 = 40;

/// Compare the depth and size of a table's keys in the store and in six classic tries
#[derive(clap::Args)]
#[command(after_help = "Past 100,000 keys the classic tries are built from a sample. One that \
would take more than 512 MiB is reported as too large.

Example:
  kvctl shape inventory -t fruit")]
pub struct Args {
    #[command(flatten)]
    store: StoreArg,
    #[command(flatten)]
    table: TableArg,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result {
    let snapshot = args.store.snapshot()?;
    let report = progress::spin("measuring", || inspect::shape(&snapshot, &args.table.name))?;
    let store = Shape::Measured(report.store.clone());
    let shapes: Vec<_> = [("store", &store)].into_iter().chain(report.classic.iter()).collect();
    if args.json {
        let field = |&(name, shape)| {
            (name, to_json(shape, report.sampled_keys.filter(|_| name != "store")))
        };
        out.json(&shapes.iter().map(field).collect())?;
    } else {
        print(out, &report, &shapes)?;
    }
    out.flush()?;
    if let Some(sampled) = report.sampled_keys.filter(|_| args.json) {
        note(format_args!("the classic structures hold a sample of {sampled} keys"));
    }
    if report.is_deep() {
        warn(format_args!(
            "these keys make the trie far deeper than lg n = {:.1}: a lookup takes {:.1} steps on \
             average and {} at most\n  keys that part from the rest one at a time cause this; \
             start each key with a number of fixed width, or with a hash",
            report.balanced_steps(),
            report.store.mean_steps,
            report.store.max_steps
        ));
    }
    Ok(())
}

fn to_json(shape: &Shape, sampled_keys: Option<u64>) -> Value {
    let figures = shape.statistics();
    let mut object = json!({
        "nodes": figures.map(|s| s.nodes),
        "branch_nodes": figures.map(|s| s.branch_nodes),
        "bytes": figures.map(|s| s.bytes),
        "mean_steps": figures.map(|s| s.mean_steps),
        "max_steps": figures.map(|s| s.max_steps),
        "mean_key_comparisons": figures.map(|s| s.mean_key_comparisons),
    });
    if let Shape::TooLarge { bytes, .. } = shape {
        object["bytes"] = json!(bytes);
        object["too_large"] = json!(true);
    }
    if let Some(sampled) = sampled_keys {
        object["sampled_keys"] = json!(sampled);
    }
    object
}

fn print(out: &mut Output, report: &ShapeReport, shapes: &[(&str, &Shape)]) -> io::Result<()> {
    writeln!(out, "keys: {}, lg n = {:.1}", report.store.keys, report.balanced_steps())?;
    if let Some(sampled) = report.sampled_keys {
        writeln!(out, "the store holds them all, and the others a random sample of {sampled}")?;
    }
    let heads = ["", "nodes", "branch nodes", "size", "mean steps", "max steps", "comparisons"];
    let mut rows = vec![heads.map(String::from).to_vec()];
    rows.extend(shapes.iter().map(|(name, shape)| row(name, shape)));
    writeln!(out)?;
    out.columns(&rows)?;
    if shapes.iter().any(|(_, shape)| shape.statistics().is_none()) {
        writeln!(out, "too large: not built, as the limit is {}", size(ShapeReport::MEMORY_LIMIT))?;
    }
    print_histogram(out, &report.store)
}

fn row(name: &str, shape: &Shape) -> Vec<String> {
    let name = name.replace('_', " ");
    match shape {
        Shape::Measured(s) => vec![
            name,
            s.nodes.to_string(),
            s.branch_nodes.to_string(),
            size(s.bytes),
            format!("{:.1}", s.mean_steps),
            s.max_steps.to_string(),
            format!("{:.1}", s.mean_key_comparisons),
        ],
        Shape::TooLarge { bytes, .. } => {
            vec![name, "too large".into(), String::new(), size(*bytes)]
        }
        _ => vec![name],
    }
}

fn print_histogram(out: &mut Output, store: &Statistics) -> io::Result<()> {
    let Some((&least, _)) = store.depth_histogram.first_key_value() else { return Ok(()) };
    let step = (store.max_steps - least) / HISTOGRAM_ROWS + 1;
    let bucket = |from: usize| {
        let keys: u64 = store.depth_histogram.range(from..from + step).map(|(_, keys)| keys).sum();
        let to = store.max_steps.min(from + step - 1);
        (if from == to { from.to_string() } else { format!("{from}-{to}") }, keys)
    };
    let buckets: Vec<_> = (least..=store.max_steps).step_by(step).map(bucket).collect();
    let most = buckets.iter().map(|(_, keys)| *keys).max().unwrap_or(1);
    writeln!(out, "\n{:>18} {:>10}", "depth in the store", "keys")?;
    for (steps, keys) in buckets {
        let bar = "#".repeat((keys * HISTOGRAM_WIDTH).div_ceil(most) as usize);
        writeln!(out, "{}", format!("{steps:>18} {keys:>10}  {bar}").trim_end())?;
    }
    Ok(())
}
