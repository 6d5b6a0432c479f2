//! A memory cgroup made for one child process, under either version of the kernel's interface.
//!
//! It goes as close below this process's own cgroup as the kernel allows. No setting of an existing
//! cgroup is changed.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// A cgroup with a cap on memory, the kernel's cache included. It is removed when dropped.
pub struct Cgroup(PathBuf);

impl Cgroup {
    /// Makes one that is capped at `bytes`.
    pub fn new(bytes: u64) -> Result<Self> {
        let mounts = fs::read_to_string("/proc/self/mountinfo")?;
        let memberships = fs::read_to_string("/proc/self/cgroup")?;
        let (parent, limit) = if let Some(own) = own_cgroup(&mounts, &memberships, Version::One) {
            (own, "memory.limit_in_bytes")
        } else {
            let own = own_cgroup(&mounts, &memberships, Version::Two).context("none is mounted")?;
            // In version 2 a cgroup that holds processes cannot give its children a controller.
            let parent = own.ancestors().find(|path| gives_memory_controller(path));
            (parent.context("no cgroup offers the memory controller")?.to_owned(), "memory.max")
        };
        let path = parent.join(format!("patkv-bench-{}", std::process::id()));
        fs::create_dir(&path).with_context(|| format!("cannot make {}", path.display()))?;
        let cgroup = Self(path);
        write(&cgroup.0.join(limit), bytes).map(|()| cgroup)
    }

    /// Its directory.
    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Cgroup {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir(&self.0) {
            eprintln!("cannot remove {}: {error}", self.0.display());
        }
    }
}

/// Moves this process into the cgroup whose directory is `path`.
pub fn enter(path: &Path) -> Result<()> {
    write(&path.join("cgroup.procs"), std::process::id().into())
}

fn write(file: &Path, number: u64) -> Result<()> {
    fs::write(file, number.to_string()).with_context(|| format!("cannot write {}", file.display()))
}

fn gives_memory_controller(path: &Path) -> bool {
    fs::read_to_string(path.join("cgroup.subtree_control")).is_ok_and(|list| names_memory(&list))
}

fn names_memory(list: &str) -> bool {
    list.split([',', ' ', '\n']).any(|name| name == "memory")
}

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

/// The directory of this process's memory cgroup, from the texts of its `mountinfo` and `cgroup`.
fn own_cgroup(mounts: &str, memberships: &str, version: Version) -> Option<PathBuf> {
    let own = memberships.lines().find_map(|line| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        match version {
            Version::One => names_memory(controllers).then_some(Path::new(path)),
            Version::Two => controllers.is_empty().then_some(Path::new(path)),
        }
    })?;
    mounts.lines().find_map(|line| {
        let (mount, file_system) = line.split_once(" - ")?;
        let is_wanted = match version {
            Version::One => file_system.starts_with("cgroup ") && names_memory(file_system),
            Version::Two => file_system.starts_with("cgroup2 "),
        };
        // In a container, the mount may show only part of the hierarchy.
        let mut fields = mount.split(' ').skip(3);
        let (root, point) = fields.next().zip(fields.next()).filter(|_| is_wanted)?;
        Some(Path::new(point).join(own.strip_prefix(root).ok()?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const MOUNTS: &str = "31 25 0:27 / /cg/cpu rw - cgroup cgroup rw,cpu\n\
                          32 25 0:28 /box /cg/memory rw shared:9 - cgroup cgroup rw,memory\n\
                          33 25 0:29 / /cg/unified rw - cgroup2 cgroup2 rw,memory_recursiveprot\n";

    #[test]
    fn version_one_is_found_below_the_root_of_its_mount() {
        let own = own_cgroup(MOUNTS, "2:cpu:/\n1:memory:/box/job\n0::/\n", Version::One);
        assert_eq!(own, Some("/cg/memory/job".into()));
    }

    #[test]
    fn version_two_is_found_where_version_one_has_no_memory_controller() {
        let memberships = "2:cpu:/\n0::/user/shell\n";
        assert_eq!(own_cgroup(MOUNTS, memberships, Version::One), None);
        let own = own_cgroup(MOUNTS, memberships, Version::Two);
        assert_eq!(own, Some("/cg/unified/user/shell".into()));
    }
}
