//! What the figures were measured on: the hardware, the kernel and the crates' versions.

use std::fs;
use std::path::Path;

use super::size;
use crate::args::Args;
use crate::scratch::Scratch;
use crate::stores::Kind;

/// What follows `name:` in a file of such lines, as those under `/proc` are.
fn field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
}

/// Such a field that is a size, in bytes.
pub fn bytes_field(path: &str, name: &str) -> Option<u64> {
    let value = field(path, name)?;
    match value.strip_suffix(" kB") {
        Some(kibibytes) => kibibytes.parse().ok().map(|kibibytes: u64| kibibytes << 10),
        None => value.parse().ok(),
    }
}

/// The type of the file system that holds `path`.
fn file_system(path: &Path) -> Option<String> {
    let (path, mounts) = (path.canonicalize().ok()?, fs::read_to_string("/proc/mounts").ok()?);
    let holders = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        fields.next().zip(fields.next()).filter(|(point, _)| path.starts_with(point))
    });
    holders.max_by_key(|(point, _)| point.len()).map(|(_, kind)| kind.to_owned())
}

/// The version of a crate that this program was built with.
fn version(name: &str) -> &'static str {
    let start = format!("name = \"{name}\"\nversion = \"");
    let rest = include_str!("../../Cargo.lock").split_once(&start).map(|(_, rest)| rest);
    rest.and_then(|rest| rest.split('"').next()).unwrap_or("unknown")
}

fn store_version(kind: Kind) -> String {
    if kind == Kind::Lmdb {
        let heed::LmdbVersion { major, minor, patch, .. } = heed::lmdb_version();
        return format!("LMDB {major}.{minor}.{patch} (heed {})", version("heed"));
    }
    format!("{kind} {}", version(&kind.to_string()))
}

/// Prints the lines that open a report.
pub fn print(args: &Args) {
    let known = |text: Option<String>| text.map_or("unknown".into(), |text| text.trim().to_owned());
    let processor = known(field("/proc/cpuinfo", "model name"));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let memory = size(bytes_field("/proc/meminfo", "MemTotal").map(|bytes| bytes as f64));
    let kernel = known(fs::read_to_string("/proc/sys/kernel/osrelease").ok());
    let file_system = known(file_system(&Scratch::parent(args)));
    let stores: Vec<_> = args.stores().into_iter().map(store_version).collect();
    println!(
        "{processor}, {cores} cores, {memory}, Linux {kernel}, {file_system}. {}.",
        stores.join(", ")
    );
    println!("Rounds: {}, passes: {}, scale: {}.", args.rounds, args.passes, args.scale);
    if file_system == "tmpfs" {
        println!("**The stores are in memory, where a sync costs nothing. Use `--dir`.**");
    }
    if cfg!(debug_assertions) {
        println!("**This is a debug build. Use `--release`.**");
    }
}
