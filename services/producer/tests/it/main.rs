//! The producer through its public functions: the report for the readers, and the in-memory log for the rest.
#![cfg(test)]

mod backfill;
mod command;
mod formats;
mod fuzz;
mod mistakes;
mod replay;
mod report;
mod simulator;
mod support;
