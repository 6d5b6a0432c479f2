//! The suites, and running those that were chosen.

mod ageing;
mod cold;
mod growth;
mod heap;
mod latency;
pub mod main;
mod reopen;
mod routes;
mod threads;
mod trie;

use anyhow::Result;
use clap::Subcommand;

use crate::args::Args;
use crate::data::{Entries, Set};
use crate::scratch::Scratch;
use crate::stores::{Kind, Lmdb, MEMORY, Patkv, Ranges};
use crate::work::{Suite, Work};

/// The two stores that most suites compare.
const PAIR: [Kind; 2] = [Kind::Patkv, Kind::Lmdb];

/// How a work outside the main suite is run.
enum Runner {
    Once(fn(&Args) -> Result<()>),
    ForEachSet(fn(&Args, &Set) -> Result<()>),
}

const RUNNERS: [(Work, Runner); 11] = [
    (Work::CountRange, Runner::ForEachSet(trie::count_range)),
    (Work::DeleteRange, Runner::ForEachSet(trie::delete_range)),
    (Work::SplitJoin, Runner::Once(trie::split_and_join)),
    (Work::Routes, Runner::Once(routes::run)),
    (Work::CommitLatency, Runner::ForEachSet(latency::across_checkpoint)),
    (Work::BesideCheckpoint, Runner::ForEachSet(latency::beside_checkpoint)),
    (Work::Holes, Runner::Once(ageing::holes)),
    (Work::Queue, Runner::Once(ageing::queue)),
    (Work::Growth, Runner::ForEachSet(growth::run)),
    (Work::Heap, Runner::Once(heap::run)),
    (Work::Reopen, Runner::Once(reopen::run)),
];

/// Runs the chosen works and prints their tables.
pub fn run(args: &Args) -> Result<()> {
    let for_each_set = |suite, run: fn(&Args, &Set) -> Result<()>| {
        args.sets(suite).into_iter().try_for_each(|name| run(args, &args.set(name, 1.0)?))
    };
    if args.runs_suite(Suite::Main) {
        main::run(args)?;
    }
    for (work, runner) in RUNNERS.into_iter().filter(|&(work, _)| args.runs(work)) {
        eprintln!("{work}");
        match runner {
            Runner::Once(run) => run(args)?,
            Runner::ForEachSet(run) => for_each_set(work.suite(), run)?,
        }
    }
    // The works of each of these share their loaded stores.
    if args.runs_suite(Suite::Threads) {
        for_each_set(Suite::Threads, threads::run)?;
    }
    if args.runs_suite(Suite::Cold) {
        for_each_set(Suite::Cold, cold::run)?;
    }
    Ok(())
}

/// The parts of works that need a process of their own.
#[derive(Subcommand)]
pub enum Job {
    #[command(hide = true)]
    Heap(heap::Job),
    #[command(hide = true)]
    Reopen(reopen::Job),
    #[command(hide = true)]
    Cold(cold::Job),
}

impl Job {
    /// Does the job in this process.
    pub fn run(&self) -> Result<()> {
        match self {
            Self::Heap(job) => job.run(),
            Self::Reopen(job) => job.run(),
            Self::Cold(job) => job.run(),
        }
    }
}

/// An open store with its directory.
struct Subject<S: ?Sized = dyn Ranges> {
    kind: Kind,
    store: Box<S>,
    /// Last, so that the store is closed before its files go.
    scratch: Scratch,
}

impl Subject<Patkv> {
    /// A patkv store, loaded by `put`, checkpointed and warm.
    fn patkv(args: &Args, budget: usize, entries: &Entries) -> Result<Self> {
        let scratch = Scratch::new(args)?;
        let store = Box::new(Patkv::open(scratch.path(), budget, true)?);
        scratch.fill(&*store, entries)?;
        Ok(Self { kind: Kind::Patkv, store, scratch })
    }
}

impl Subject {
    /// An LMDB store, loaded by `put` and warm.
    fn lmdb(args: &Args, entries: &Entries) -> Result<Self> {
        let scratch = Scratch::new(args)?;
        let store = Box::new(Lmdb::open(scratch.path(), true)?);
        scratch.fill(&*store, entries)?;
        Ok(Self { kind: Kind::Lmdb, store, scratch })
    }

    /// One of each, with the same entries.
    fn pair(args: &Args, entries: &Entries) -> Result<[Self; 2]> {
        let Subject { kind, store, scratch } = Subject::patkv(args, MEMORY, entries)?;
        Ok([Self { kind, store, scratch }, Self::lmdb(args, entries)?])
    }

    fn settle(&self) -> Result<()> {
        self.scratch.settle(&*self.store)
    }
}
