//! Tests the producer through its public functions. The report tests the readers, and an in-memory log tests the rest.
#![cfg(test)]

mod backfill;
mod binary;
mod clean;
mod columns;
mod command;
mod containers;
mod exports;
mod fleet;
mod folders;
mod formats;
mod fuzz;
mod gpx;
mod habits;
mod json;
mod kml;
mod last_check;
mod live;
mod look_alikes;
mod mistakes;
mod nmea;
mod readings;
mod repeated_hour;
mod replay;
mod report;
mod simulator;
mod support;
