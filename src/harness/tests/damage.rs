//! A data file that is damaged, by accident or with its checksums made right.

use super::{disk_of, refusal, sample};
use crate::bytes::{array, set, u32_at};
use crate::engine::Manifest;
use crate::harness::disk::SimDisk;
use crate::harness::medium::Medium;
use crate::harness::model::{Model, contents};
use crate::harness::mutate::{exercise, options, reseal};
use crate::page::{Child, HEADER_SIZE, PAGE_SIZE, PageNo};
use crate::pager::Runs;
use crate::trie::Pages;
use crate::trie::walk_pages;
use crate::{Damage, Error, Result};

/// Says whether the damage was noticed.
fn is_right_or_refused(disk: &SimDisk, expected: &Model) -> bool {
    match disk.store(&options().read_only(true)).and_then(|store| contents(&store.snapshot()?)) {
        Ok(found) => assert!(found == *expected, "damage was misread"),
        Err(Error::Damaged(_)) => return true,
        Err(other) => panic!("{other}"),
    }
    false
}

fn offset(child: Child) -> usize {
    child.place().page().unwrap().offset() as usize
}

/// The pages of table `main`, parents first.
fn pages(medium: &Medium) -> Vec<Child> {
    let snapshot = disk_of(medium.clone()).store(&options()).unwrap().snapshot().unwrap();
    let (trie, mut pages) = (snapshot.table("main").unwrap().trie().unwrap(), Vec::new());
    walk_pages(trie.root, |at| {
        pages.push(at.child);
        trie.pages.page(at.child).map(Some)
    })
    .unwrap();
    pages
}

#[test]
fn any_byte_flipped_gives_the_right_data_or_an_error() {
    let (sample, states) = sample(0);
    let used: Vec<_> = pages(&sample.medium).into_iter().map(offset).collect();
    let (lens, disk) = ([sample.medium.bytes("data").len(), 4096], disk_of(sample.medium));
    for (name, len) in ["data", "wal"].into_iter().zip(lens) {
        for at in 0..len {
            let flip = || disk.machine().medium.file(name)[at] ^= 1 << (at % 8);
            flip();
            let noticed = is_right_or_refused(&disk, &states[0]);
            assert!(noticed || name == "wal" || !used.contains(&(at / PAGE_SIZE * PAGE_SIZE)));
            flip();
        }
    }
}

#[test]
fn any_page_zeroed_or_stale_gives_the_right_data_or_an_error() {
    let (mut old, _) = sample(40);
    let disk = disk_of(old.medium.clone());
    let store = disk.store(&options()).unwrap();
    store.compact().unwrap();
    store.put("last", "commit").unwrap();
    let (mut new, expected) =
        (disk.machine().medium.clone(), contents(&store.snapshot().unwrap()).unwrap());
    let mut noticed = 0;
    for at in (0..new.file("data").len()).step_by(PAGE_SIZE) {
        let stale = old.medium.file("data").get(at..at + PAGE_SIZE);
        for page in stale.into_iter().chain([&[0; PAGE_SIZE][..]]) {
            let mut medium = new.clone();
            set(medium.file("data"), at, page);
            noticed += usize::from(is_right_or_refused(&disk_of(medium), &expected));
        }
    }
    assert!(noticed as u64 >= store.stats().unwrap().used_pages);
}

#[test]
fn a_file_cut_at_any_length_gives_all_the_data_or_an_error() {
    let (mut sample, states) = sample(2);
    let needed = u32_at(sample.medium.file("data"), 28) as usize * PAGE_SIZE;
    for len in (0..sample.medium.file("data").len()).step_by(61) {
        let mut medium = sample.medium.clone();
        medium.file("data").truncate(len);
        assert_eq!(is_right_or_refused(&disk_of(medium), &states[2]), len < needed);
    }
}

#[test]
fn a_failed_iterator_does_not_go_on_past_the_damage() {
    let (mut sample, _) = sample(0);
    let leaf = pages(&sample.medium).into_iter().filter(|page| page.is_leaf()).nth(2).unwrap();
    sample.medium.file("data")[offset(leaf) + 4000] ^= 1;
    let store = disk_of(sample.medium).store(&options()).unwrap();
    let snapshot = store.snapshot().unwrap();
    let mut entries = snapshot.table("main").unwrap().iter();
    let error = entries.find_map(Result::err).unwrap();
    assert_eq!(error.into_damage().unwrap().offset, offset(leaf) as u64);
    assert!(entries.next().is_none() && entries.next_back().is_none());
}

#[test]
fn one_damaged_superblock_is_reported_made_up_for_and_repaired() {
    for at in [0, PAGE_SIZE] {
        let (mut sample, states) = sample(2);
        sample.medium.file("data")[at + 50] ^= 1;
        let disk = disk_of(sample.medium);
        let reader = disk.store(&options().read_only(true)).unwrap();
        assert_eq!(reader.check_all().unwrap().problems[0].offset, at as u64);
        let store = disk.store(&options()).unwrap();
        assert_eq!(store.recovery().unreadable_copies[0].offset, at as u64);
        assert!(contents(&store.snapshot().unwrap()).unwrap() == states[2]);
        store.check().unwrap();
    }
}

#[test]
fn a_damaged_superblock_never_opens_an_older_state() {
    let (mut sample, _) = sample(2);
    let disk = disk_of(sample.medium.clone());
    disk.store(&options()).unwrap().close().unwrap();
    // The second copy had not reached the disk when the power went, and then the first decayed.
    let mut medium = disk.machine().medium.clone();
    set(medium.file("data"), PAGE_SIZE, &sample.medium.file("data")[PAGE_SIZE..2 * PAGE_SIZE]);
    medium.file("data")[50] ^= 1;
    assert!(refusal(medium).problem.contains("newest readable superblock"));
}

/// Changes the sample's data file, makes its checksums right, and gives what the checker finds.
fn forge(change: impl FnOnce(&mut Vec<u8>, &[Child])) -> Vec<Damage> {
    let (mut sample, _) = sample(0);
    let pages = pages(&sample.medium);
    change(sample.medium.file("data"), &pages);
    reseal(&mut sample.medium);
    exercise(&disk_of(sample.medium.clone()));
    match disk_of(sample.medium).store(&options().read_only(true)) {
        Ok(store) => store.check_all().unwrap().problems,
        Err(error) => vec![error.into_damage().unwrap()],
    }
}

#[track_caller]
fn assert_names(problems: &[Damage], offset: usize, cause: &str) {
    let is_it = |damage: &Damage| damage.offset == offset as u64 && damage.problem.contains(cause);
    assert!(problems.iter().any(is_it), "no {cause:?} at {offset} in {problems:#?}");
}

const FIRST_LINK: usize = PAGE_SIZE - Child::SIZE;

#[test]
fn check_names_a_link_to_an_ancestor_a_sibling_or_past_the_end() {
    let all = pages(&sample(0).0.medium);
    let root = offset(all[0]);
    assert!(forge(|_, _| ()).is_empty());
    let problems = forge(|data, pages| {
        // No page can hold its own checksum, so the link has another.
        pages[0].write(data, root + FIRST_LINK);
        data[root + FIRST_LINK + 4] ^= 1;
    });
    assert_names(&problems, root, "not below it");
    let problems = forge(|data, _| set(data, root + FIRST_LINK, &9999u32.to_le_bytes()));
    assert_names(&problems, root, "impossible page");

    // Two leaves of one size, so that the counts stay right.
    let leaves = || all.iter().filter(|page| page.is_leaf());
    let twin = |a: &Child| leaves().find(|b| a != *b && a.count() == b.count()).map(|b| (*a, *b));
    let (replaced, doubled) = leaves().find_map(twin).unwrap();
    let problems = forge(|data, pages| {
        let records = pages.iter().filter(|page| !page.is_leaf()).flat_map(|branch| {
            (offset(*branch) + HEADER_SIZE..offset(*branch) + PAGE_SIZE).step_by(Child::SIZE)
        });
        let link = records.into_iter().find(|at| Child::read(data, *at) == replaced).unwrap();
        doubled.write(data, link);
    });
    assert_names(&problems, offset(doubled), "linked to twice");
}

#[test]
fn check_names_wrong_counts_back_pointers_and_keys() {
    let all = pages(&sample(0).0.medium);
    let (root, leaf) =
        (offset(all[0]), offset(*all.iter().find(|p| p.is_leaf() && p.nodes() > 2).unwrap()));
    let problems = forge(|data, _| data[root + FIRST_LINK + 8] += 1);
    assert_names(&problems, root, "does not match its children");
    let problems = forge(|data, _| data[leaf + HEADER_SIZE + 8 + 4] ^= 2);
    assert_names(&problems, leaf, "links do not match");
    let problems = forge(|data, _| {
        let first = u16::from_le_bytes(array(data, leaf + HEADER_SIZE)) & 0xFFF;
        data[leaf + usize::from(first) + 1] = 0xFF;
    });
    assert_names(&problems, leaf, "not found by its own search");
}

#[test]
fn check_finds_a_wrong_free_list_or_catalogue() {
    let (mut sample, _) = sample(0);
    let data = sample.medium.file("data").clone();
    let start = PageNo(u32::from_le_bytes(array(&data, 80))).offset() as usize + HEADER_SIZE;
    let manifest = Manifest::decode(&data[start..], PageNo(u32::MAX)).unwrap();
    let first = manifest
        .unused
        .values()
        .flat_map(Runs::iter)
        .find(|run| run.end.0 - run.start.0 > 1 && !manifest.free.contains(run.end))
        .unwrap();
    let listed = [first.start.0, first.end.0].map(u32::to_le_bytes).concat();
    let at = start + data[start..].windows(8).position(|bytes| bytes == listed).unwrap();

    let problems = forge(|data, _| set(data, at, &first.start.plus(1).0.to_le_bytes()));
    assert_names(&problems, first.start.offset() as usize, "neither in use nor free");
    let problems = forge(|data, _| set(data, at + 4, &first.end.plus(1).0.to_le_bytes()));
    assert_names(&problems, first.end.offset() as usize, "also listed as free");
    let problems = forge(|data, _| data[start + 12] += 1);
    assert_names(&problems, start - HEADER_SIZE, "malformed");
}
