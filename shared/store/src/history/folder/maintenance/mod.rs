//! The work behind the writes: merging runs, writing Parquet files, retention and erasure.
//!
//! Only one [`Worker`] removes packs and files, so it can read them without holding a transaction open.

mod archive;
mod backlog;
mod compaction;
mod erasure;
mod metrics;
mod space;
mod thread;
mod worker;

pub(super) use self::{backlog::Backlog, thread::WorkerThread, worker::Worker};
