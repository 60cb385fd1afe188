//! The built binaries as their users run them, on real Kafka, Redis and InfluxDB.
//!
//! Build them first, with `cargo build --workspace`: `cargo test` does not.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod cities;
mod command_line;
mod devices;
mod end_to_end;
mod faults;
mod harness;
mod hostile_ids;
mod operations;
mod predecessor;
