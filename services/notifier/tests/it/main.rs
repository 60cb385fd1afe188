//! Tests of the notifier, against receivers on loopback.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod binary;
mod chat;
mod delivery;
mod harness;
mod outage;
mod receiver;
mod sos;
