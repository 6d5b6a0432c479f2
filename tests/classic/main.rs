//! The classic digital search structures, tested through their public interface.

#![cfg(feature = "classic")]

mod binary_trie;
mod depth;
mod figures;
mod keys;
mod measure;
mod model;
mod multiway;
mod patricia;
mod support;
