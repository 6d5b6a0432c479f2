//! Looking inside a store.
