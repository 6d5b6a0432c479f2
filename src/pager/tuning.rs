//! The memory budget, and every threshold that follows from it.

use crate::disk::memory_limit;
use crate::page::{MAX_NODES, PAGE_SIZE};

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub memory_budget: usize,
    /// The length of log at which a checkpoint can wait no longer.
    pub log_cap: u64,
    /// Tests lower this to get tall tries from few keys.
    pub max_nodes: usize,
    /// Whether the kernel reads around a page that it fetches; `None` to go by the size of the file.
    pub read_ahead: Option<bool>,
}

impl Tuning {
    pub fn new(memory_budget: usize) -> Self {
        let memory_budget = memory_budget.clamp(16 * PAGE_SIZE, usize::MAX / 8);
        let log_cap = (memory_budget as u64 / 4).min(64 << 20);
        Self { memory_budget, log_cap, max_nodes: MAX_NODES, read_ahead: None }
    }

    /// A transaction whose changes take more bytes to list commits by checkpoint instead.
    pub fn max_record(&self) -> usize {
        self.log_cap as usize / 2
    }

    /// Committed pages start going to the file, a slice before each transaction.
    pub fn drain_at(&self) -> usize {
        self.memory_budget * 3 / 8
    }

    /// Committed pages all go to the file. They stay in memory during a transaction, however
    /// much it spills, so this leaves it the other half.
    pub fn drain_all_at(&self) -> usize {
        self.memory_budget / 2
    }

    /// A transaction spills when the heap holds this much, which leaves room for its record
    /// and for sorting.
    /// Whatever readers have pinned, it gets an eighth of the budget to work in.
    pub fn spill_at(&self, unavoidable: usize) -> usize {
        (self.memory_budget * 3 / 4).max(unavoidable + self.memory_budget / 8)
    }

    /// The most bytes to write at once. Linux can cache an aligned write of 2 MiB as one huge
    /// page, which spares later lookups a TLB miss on each page that they touch.
    pub fn write_run(&self) -> usize {
        (self.memory_budget / 64).next_power_of_two().clamp(PAGE_SIZE, 2 << 20)
    }

    /// Reading ahead warms a store that fits in memory quickly. In one that does not, it makes each
    /// point read evict far more than it needs.
    pub fn reads_ahead(&self, file_bytes: u64) -> bool {
        let fits =
            || file_bytes < 16 << 20 || memory_limit().is_none_or(|limit| file_bytes < limit / 2);
        self.read_ahead.unwrap_or_else(fits)
    }

    pub fn sort_buffer(&self) -> usize {
        (self.memory_budget / 5).min(1 << 30)
    }

    /// The fewest pages that a transaction writes out for a checkpoint before it starts.
    pub fn slice_pages(&self) -> usize {
        (self.memory_budget / 64 / PAGE_SIZE).clamp(2, 256)
    }
}
