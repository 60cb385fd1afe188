//! Tests of city analytics, on the log in memory.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod checkpoints;
mod equality;
mod erasure;
mod harness;
mod time;
