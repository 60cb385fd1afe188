//! Tests of the queries, the TIFF reader, the checkpoints and the binary.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod checkpoints;
mod pipeline;
mod queries;
mod settings;
mod tiffs;
