//! Tables as text files.
