//! A log that is cut, damaged, unreadable or not the store's own.

use super::{disk_of, refusal, sample};
use crate::harness::Dice;
use crate::harness::disk::{Faults, SimDisk};
use crate::harness::medium::Medium;
use crate::harness::model::contents;
use crate::harness::mutate::options;
use crate::{Durability, Error, StoreFile};

#[test]
fn a_last_record_cut_at_any_byte_keeps_the_earlier_commits_and_is_reported() {
    let (sample, states) = sample(3);
    let (start, end) = (sample.records[2], sample.records[3]);
    for cut in start + 1..end {
        // The file ends there, or goes on with the zeros that were written ahead.
        for len in [cut, 8192] {
            let mut medium = sample.medium.clone();
            medium.file("wal").truncate(cut);
            medium.file("wal").resize(len, 0);
            let store = disk_of(medium).store(&options()).unwrap();
            assert!(contents(&store.snapshot().unwrap()).unwrap() == states[2]);
            assert_eq!(store.recovery().replayed_commits, 2);
            let reported = store.recovery().dropped_tail.map(|tail| tail.offset);
            assert_eq!(reported, Some(start as u64), "cut at {cut} of {len}");
        }
    }
}

#[test]
fn any_byte_flipped_in_record_50_of_100_is_an_error_that_changes_nothing() {
    let (sample, _) = sample(100);
    for at in sample.records[49]..sample.records[50] {
        let mut medium = sample.medium.clone();
        medium.file("wal")[at] ^= 0x10;
        let damage = refusal(medium);
        assert_eq!((damage.file, damage.offset), (StoreFile::Wal, sample.records[49] as u64));
    }
}

#[test]
fn a_zeroed_block_in_the_middle_of_the_log_is_an_error() {
    let (mut sample, _) = sample(200);
    sample.medium.file("wal")[4096..8192].fill(0);
    assert_eq!(refusal(sample.medium).offset, 4096);
}

#[test]
fn a_hole_among_unsynced_commits_is_a_tail_that_never_comes_back() {
    let disk = disk_of(Medium::default());
    let store = disk.store(&options()).unwrap();
    let put = |store: &crate::Store, key: &str| {
        let mut tx = store.write().unwrap();
        tx.set_durability(Durability::Buffered).unwrap();
        tx.table("main").unwrap().put(key, "1").unwrap();
        tx.commit().unwrap();
    };
    ["a", "b", "c"].into_iter().for_each(|key| put(&store, key));
    let record = store.stats().unwrap().log_bytes as usize / 3;
    let mut medium = disk.machine().medium.clone();
    medium.file("wal")[4096 + record..][..record].fill(0);

    let disk = disk_of(medium);
    let store = disk.store(&options()).unwrap();
    assert_eq!(store.recovery().dropped_tail.unwrap().bytes, 2 * record as u64);
    // Just as long as the lost record, so that it would end where the stranded one starts.
    put(&store, "d");
    let killed = disk.machine().medium.clone();
    let found = contents(&disk_of(killed).store(&options()).unwrap().snapshot().unwrap()).unwrap();
    assert_eq!(found["main"].keys().map(|key| key[0]).collect::<Vec<_>>(), b"ad");
}

#[test]
fn a_read_error_at_any_step_of_recovery_is_an_error_that_changes_nothing() {
    let (sample, _) = sample(100);
    let sound = disk_of(sample.medium.clone());
    let _store = sound.store(&options()).unwrap();
    let steps = sound.machine().steps;
    assert!(steps > 5);
    for step in 0..steps {
        let disk = disk_of(sample.medium.clone());
        disk.machine().faults = Faults::At { steps: step..step + 1, reads: true, syncs: false };
        assert!(matches!(disk.store(&options()), Err(Error::Io { .. })));
        assert_eq!(disk.machine().changes, 0);
    }
}

#[test]
fn the_log_of_another_store_is_refused_by_name() {
    let other = SimDisk::new(Medium::default(), Dice::seeded(99));
    other.store(&options()).unwrap().put("a", "b").unwrap();
    let (mut sample, _) = sample(3);
    *sample.medium.file("wal") = other.machine().medium.file("wal").clone();
    assert_eq!(refusal(sample.medium).problem, "the log belongs to another store");
}

#[test]
fn a_file_from_an_older_copy_is_refused_by_name() {
    let (sample, _) = sample(3);
    let disk = disk_of(sample.medium.clone());
    disk.store(&options()).unwrap().close().unwrap();
    for (name, cause) in [("wal", "from an older copy"), ("data", "newest readable superblock")] {
        let mut medium = disk.machine().medium.clone();
        *medium.file(name) = sample.medium.clone().file(name).clone();
        let damage = refusal(medium);
        assert!(damage.file.name() == name && damage.problem.contains(cause), "{damage}");
    }
}

#[test]
fn a_missing_file_is_refused_by_name() {
    for name in ["wal", "data"] {
        let (mut sample, _) = sample(3);
        sample.medium.names.remove(name);
        let damage = refusal(sample.medium);
        assert!(damage.file.name() == name && damage.problem.contains("missing"), "{damage}");
    }
}
