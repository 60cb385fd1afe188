//! The gateway as its callers see it, over real connections, with the log and the stores in memory.

#![allow(clippy::unwrap_used, clippy::panic)]

mod access;
mod corrections;
mod devices;
mod erasure;
mod exports;
mod failures;
mod fleet_limit;
mod harness;
mod legacy;
mod limits;
mod live;
mod operations;
mod phones;
mod readings;
mod rest;
mod sos;
mod switch;
