//! These tests run the built binaries as users do, on real Kafka, Redis and InfluxDB.
//!
//! Run `cargo build --workspace` first, because `cargo test` does not rebuild the binaries.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used, reason = "a panic is how a test fails")]

mod cities;
mod command_line;
mod devices;
mod end_to_end;
mod erasure;
mod faults;
mod folder_fixture;
mod harness;
mod history;
mod hostile_ids;
mod kafka_setup;
mod later_format;
mod oidc;
mod operations;
mod other_producers;
mod place;
mod predecessor;
mod reading;
mod serve;
mod slips;
