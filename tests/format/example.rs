//! The example in FORMAT.md is what the store really writes.

use std::fmt::Write;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

fn number(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |sum, byte| sum << 8 | usize::from(*byte))
}

/// The leaf at `start`, with a note beside each run of bytes.
fn annotate(data: &[u8], start: usize) -> Result<String, std::fmt::Error> {
    let (page, mut out) = (&data[start..start + 4096], String::new());
    let mut line = |at: usize, len: usize, note: String| {
        writeln!(out, "{:5}  {:23}  {note}", start + at, hex(&page[at..at + len]))
    };
    let (nodes, table) = (usize::from(page[13]), number(&page[24..28]));
    line(0, 8, format!("page {}, checksum", number(&page[..4])))?;
    line(8, 8, format!("{} entries, {nodes} nodes, height {}", number(&page[8..13]), page[14]))?;
    line(16, 8, format!("generation {}", number(&page[16..24])))?;
    line(24, 8, format!("table {table}, kind {}", page[28]))?;

    let node = |index: usize| number(&page[32 + 8 * index..][..8]);
    for index in 0..nodes {
        let link = |shift: usize| {
            let link = node(index) >> shift & 0xFFFF;
            let way = if link % 2 == 1 { "back to" } else { "down to" };
            format!("{way} {} ({})", link / 2, start + 32 + 8 * (link / 2))
        };
        let (byte, question) = (node(index) >> 16 & 0xFFFF, node(index) >> 12 & 15);
        let test = match question {
            0 => format!("longer than {byte}?"),
            _ => format!("byte {byte} bit {}?", question / 2),
        };
        let note = match index {
            0 => format!("node 0, header: {}", link(32)),
            _ => format!("node {index}, {test:14} no: {}, yes: {}", link(32), link(48)),
        };
        line(32 + 8 * index, 8, note)?;
    }
    for index in (0..nodes).rev() {
        let at = node(index) & 0xFFF;
        let end = index.checked_sub(1).map_or(4096, |before| node(before) & 0xFFF);
        let (key, value) = page[at + 1..end].split_at(page[at].into());
        let (key, value) = (key.escape_ascii(), value.escape_ascii());
        line(at, end - at, format!("payload {index}: key \"{key}\", value \"{value}\""))?;
    }
    Ok(out)
}

#[test]
fn the_documented_example_is_real_output() -> Result<(), Box<dyn std::error::Error>> {
    let document = include_str!("../../FORMAT.md");
    let command = document.lines().find(|line| line.contains("kvctl load")).ok_or("no command")?;
    let (directory, command) = (tempfile::tempdir()?, command.replace("kvctl", "\"$0\""));
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &command, env!("CARGO_BIN_EXE_kvctl")]).current_dir(&directory);
    assert!(shell.output()?.status.success());
    let data = std::fs::read(directory.path().join("example/data"))?;
    let leaf = data.chunks(4096).position(|page| page[28] == 1).ok_or("no leaf")?;
    let annotated = annotate(&data, leaf * 4096)?;
    assert!(document.contains(&format!("```text\n{annotated}```")), "expected:\n{annotated}");
    Ok(())
}
