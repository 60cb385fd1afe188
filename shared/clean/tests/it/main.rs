//! The `clean` profile, through its public interface.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod arrival;
mod drives;
mod handover;
mod kinds;
mod properties;
mod routes;
mod second_device;
mod taxi;
