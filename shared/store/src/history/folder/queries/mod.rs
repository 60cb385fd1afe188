//! The queries on positions and entries. Each reads one day at a time, and stops when it has enough.

pub(super) mod entries;
pub(super) mod positions;
