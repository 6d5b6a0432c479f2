//! Tables of IP routes.
