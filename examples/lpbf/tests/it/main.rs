#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod pipeline;
mod queries;
mod tiffs;
