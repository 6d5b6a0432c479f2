//! `backup` and `compact`.

use std::fs;

use crate::support::*;

#[test]
fn a_backup_of_a_live_store_has_every_commit() {
    let here = Sandbox::stocked();
    let writer = here.open("s");
    writer.put("live", "1").unwrap();
    assert_eq!(here.run("backup s copies/first").ok(), "");
    assert_eq!(contents(&here.path("copies/first")), contents(&here.path("s")));
    here.run("backup s copies/first").ends(2, "already exists");
}

#[test]
fn a_killed_backup_leaves_no_partial_store_under_its_name() {
    let (here, mut interrupted) = (Sandbox::filled(100_000), 0);
    for (round, written) in [0, 1, 1 << 20, 4 << 20].into_iter().cycle().take(12).enumerate() {
        let (parent, copy) = (here.path(&round.to_string()), format!("{round}/copy"));
        let mut child = here.kvctl(&format!("backup s {copy}")).spawn().unwrap();
        let has_got_so_far = || {
            let size = |item: fs::DirEntry| fs::metadata(item.path().join("data")).map(|m| m.len());
            let mut items = fs::read_dir(&parent).into_iter().flatten().flatten();
            items.any(|item| size(item).unwrap_or(0) >= written)
        };
        while !has_got_so_far() && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        child.kill().and_then(|()| child.wait()).unwrap();
        if here.path(&copy).exists() {
            assert_eq!(here.run(&format!("check {copy} --json")).json()["entries"], 100_000);
        } else {
            interrupted += 1;
        }
    }
    assert!(interrupted > 0, "no backup was killed midway");
}

#[test]
fn compact_shortens_the_file_and_keeps_the_entries() {
    let here = Sandbox::filled(10_000);
    here.run("del s --to key009000").ok();
    let size = || here.run("stat s --json").json()["file_bytes"].as_u64().unwrap();
    let (size_before, before) = (size(), contents(&here.path("s")));
    assert_eq!(here.run("compact s").ends(0, "compacted"), "");
    assert!(size() < size_before / 4 && contents(&here.path("s")) == before);
    here.run("check s").ok();
}
