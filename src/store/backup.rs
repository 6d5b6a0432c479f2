//! Copying a live store into a new one.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use super::{Options, Store};
use crate::disk::{Directory, SyncPoint, failed};
use crate::error::{Error, Result};

/// Makes a store that appears at `destination` only once `fill` has succeeded and all is durable.
pub fn build_store<T>(
    destination: &Path,
    options: &Options,
    fill: impl FnOnce(&Store) -> Result<T>,
) -> Result<T> {
    let target = Directory::at(destination)?;
    let ensure_vacant = || match fs::symlink_metadata(target.path()) {
        Ok(_) => Err(Error::DestinationExists(destination.into())),
        Err(_) => Ok(()),
    };
    ensure_vacant()?;
    let parent = target.path().parent().unwrap_or(target.path());
    fs::create_dir_all(parent).map_err(failed("create", parent))?;
    let partial = tempfile::Builder::new().prefix("patkv-partial-").tempdir_in(parent);
    let mut partial = partial.map_err(failed("create a store in", parent))?;
    let store = options.open(partial.path())?;
    let result = fill(&store)?;
    store.close()?;
    ensure_vacant()?;
    fs::rename(partial.path(), target.path()).map_err(failed("create", destination))?;
    partial.disable_cleanup(true);
    target.sync(SyncPoint::StoreName).map(|()| result)
}

impl Store {
    /// Copies the store as it is now into a new, compact store at `destination`, which must not
    /// exist. Commits go on meanwhile.
    ///
    /// The copy gets its name only when it is complete and survives a power cut. A process that is
    /// killed earlier leaves a directory named `patkv-partial-…` beside it, which can be removed.
    pub fn backup(&self, destination: impl AsRef<Path>) -> Result<()> {
        // The copy gets new checksums, so what was verified long ago is verified again.
        let mut snapshot = self.snapshot()?;
        snapshot.state = Arc::new(snapshot.state.unverified());
        // Sorted entries gain nothing from waiting in memory.
        let options = Options::new().memory_budget(self.0.tuning.memory_budget.min(16 << 20));
        build_store(destination.as_ref(), &options, |copy| {
            let transaction = copy.write()?;
            for info in snapshot.tables() {
                let mut entries = snapshot.raw_table(&info.name)?.iter();
                let table = transaction.raw_table(&info.name, &info.kind)?;
                table.draft.borrow_mut().put_sorted(table.slot, |put| {
                    entries.try_for_each(|entry| entry.and_then(|(key, value)| put(key, value)))
                })?;
            }
            transaction.commit()
        })
    }
}
