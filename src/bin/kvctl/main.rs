//! The `kvctl` command.

fn main() {}
