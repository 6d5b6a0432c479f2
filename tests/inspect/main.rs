//! Looking inside a store, through the public interface.

mod dot;
mod log;
mod notation;
mod pages;
#[cfg(feature = "classic")]
mod shape;
mod support;
#[cfg(feature = "classic")]
mod textbook;
mod trace;
