//! The classic digital search structures, in memory.
