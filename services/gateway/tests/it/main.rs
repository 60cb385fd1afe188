//! The gateway as its callers see it, over real connections, with the log and the stores in memory.

#![allow(clippy::unwrap_used, clippy::panic)]

mod access;
mod corrections;
mod devices;
mod exports;
mod failures;
mod harness;
mod legacy;
mod limits;
mod live;
mod operations;
mod readings;
mod rest;
mod switch;
