//! The memory budget, and every threshold that follows from it.

use std::time::Duration;

use crate::disk::memory_limit;
use crate::page::{MAX_NODES, PAGE_SIZE};

/// How much may wait for a checkpoint. Commits start on one well before either is reached.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The bytes of pages that commits have changed.
    pub dirty: usize,
    pub log: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub memory_budget: usize,
    /// The length of log at which a checkpoint can wait no longer.
    pub log_cap: u64,
    /// Tests lower this to get tall tries from few keys.
    pub max_nodes: usize,
    /// Tests lower this to get checkpoints of many slices from few pages.
    pub longest_slice: usize,
    /// How many puts or deletes in a row a table takes before it starts to queue them.
    pub streak: u32,
    /// Whether the kernel reads around a page that it fetches; `None` to go by the size of the file.
    pub read_ahead: Option<bool>,
    /// Whether the background thread may be used.
    pub has_thread: bool,
    /// Whether a reader keeps its pin for a moment after its last snapshot.
    pub lingers: bool,
    /// How long compaction waits for readers to move on from the pages that it has left.
    pub reader_patience: Duration,
}

impl Tuning {
    /// The changed pages that a reader should have to make again, whatever the writer's budget.
    pub const MOST_TO_REPLAY: usize = 14 << 20;

    pub fn new(memory_budget: usize) -> Self {
        let (max_nodes, streak, read_ahead) = (MAX_NODES, 1024, None);
        Self {
            memory_budget: 0,
            log_cap: 0,
            max_nodes,
            streak,
            read_ahead,
            longest_slice: usize::MAX,
            has_thread: true,
            lingers: true,
            reader_patience: Duration::from_millis(300),
        }
        .with_budget(memory_budget)
    }

    pub fn with_budget(self, memory_budget: usize) -> Self {
        let memory_budget = memory_budget.clamp(16 * PAGE_SIZE, usize::MAX / 8);
        Self { memory_budget, log_cap: (memory_budget as u64 / 4).min(64 << 20), ..self }
    }

    /// A transaction whose changes take more bytes to list commits by checkpoint instead.
    pub fn max_record(&self) -> usize {
        self.log_cap as usize / 2
    }

    /// Committed pages stay in memory during a transaction, however much it spills, so this
    /// leaves it the other half. The file holds both versions of each until the checkpoint, so a
    /// store of `pages` that is not much larger than that gets less.
    pub fn limits(&self, pages: u64) -> Limits {
        let share = usize::try_from(pages * PAGE_SIZE as u64 / 6).unwrap_or(usize::MAX);
        Limits { dirty: (self.memory_budget / 2).min(share.max(80 << 20)), log: self.log_cap }
    }

    /// The limits while other handles follow the log. Each may have to replay all that waits.
    pub fn limits_when_followed(&self) -> Limits {
        Limits {
            dirty: (self.memory_budget / 2).min(Self::MOST_TO_REPLAY),
            log: self.log_cap.min(4 << 20),
        }
    }

    /// A transaction spills when its pages and queues take this much, which leaves room for its
    /// record. Whatever cannot be spilled, it gets an eighth of the budget to work in.
    pub fn spill_at(&self, unavoidable: usize) -> usize {
        (self.memory_budget * 3 / 4).max(unavoidable + self.memory_budget / 8)
    }

    /// With more pages in memory, it spills before a read or a savepoint fixes them there. Each
    /// such time leaves half of the room that there was, so that all together stay within it.
    pub fn spill_before_fixing_at(&self, inherited: usize, unavoidable: usize) -> usize {
        let most = (self.memory_budget / 16 * 11).max(inherited + self.memory_budget / 4);
        (self.memory_budget * 5 / 8).max(unavoidable + most.saturating_sub(unavoidable) / 2)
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

    /// The memory that the queues of one transaction share.
    pub fn queue_room(&self) -> usize {
        (self.memory_budget / 4).min(1 << 30)
    }

    /// The bytes of sorted entries that are built into pages at a time.
    pub fn batch_bytes(&self) -> usize {
        (self.memory_budget / 64).min(256 << 10)
    }

    /// The fewest pages that a slice of a checkpoint writes. A synced commit waits behind them.
    pub fn slice_pages(&self) -> usize {
        (self.memory_budget / 64 / PAGE_SIZE).clamp(2, 16)
    }

    /// The pages in a slice that no commit is known to be waiting for.
    pub fn bulk_slice_pages(&self) -> usize {
        (self.memory_budget / 16 / PAGE_SIZE).clamp(4, 4096)
    }
}
