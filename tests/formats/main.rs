//! Reading and writing the text formats, through the public interface.
#![cfg(feature = "formats")]

mod csv;
mod encodings;
mod hostile;
mod jsonl;
mod lmdb;
mod mdb;
mod plain;
mod store;
mod support;
