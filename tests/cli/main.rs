//! The `kvctl` command, run as its users run it.
#![cfg(feature = "cli")]

mod damage;
mod entries;
mod files;
mod inspection;
mod kinds;
mod outside;
mod process;
mod routes;
mod support;
mod upkeep;
