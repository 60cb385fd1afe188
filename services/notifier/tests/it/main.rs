//! Tests of the notifier, against receivers on loopback.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod binary;
mod delivery;
mod harness;
mod receiver;
mod sos;
