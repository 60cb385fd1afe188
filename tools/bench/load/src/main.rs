//! The parts of the benchmark that must be fast. `tools/bench` runs these commands, and each prints one JSON value.

mod backlog;
mod copy;
mod devices;
mod files;
mod fleet;
mod geo;
mod influx;
mod peer;
mod probes;
mod recorder;
mod rest;
mod runtime;
mod schedule;
mod sender;
mod steady;
mod tally;

use std::{io::Write, process::ExitCode};

use clap::{Parser, Subcommand};
use taxiflow_service::CommonArgs;

/// Tools of Taxiflow's benchmark. They take the servers and the topic prefix from Taxiflow's settings
#[derive(Parser)]
struct Args {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    common: CommonArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Write a generated fleet in T-Drive's layout, with its kinds of bad GPS
    Files(files::Args),
    /// Fill the raw topic with a generated fleet, and print the totals that it must give
    Backlog(backlog::Args),
    /// Send fixes on a fixed schedule, and time each from when it was due
    Steady(steady::Args),
    /// Post single fixes to a gateway on a fixed schedule, with a connection for each taxi
    Devices(devices::Args),
    /// Post the past of the fleet of `devices` in large requests
    Fill(devices::FleetArgs),
    /// Copy the raw topic to the processed topic until stopped
    Copy,
    /// Sum up an entrant's results for each taxi
    Tally(tally::Args),
    /// Ask a gateway about the fleet of `backlog` on a fixed schedule
    Rest(rest::Args),
    /// Write the processed topic and the alerts to InfluxDB from lines made in advance
    Influx(influx::Args),
    /// Measure city analytics
    #[command(subcommand)]
    Geo(geo::Command),
}

fn main() -> ExitCode {
    let Args { command, common } = Args::parse();
    taxiflow_service::main(
        &common,
        |_| Ok(()),
        |ctx| {
            let answer = match command {
                Command::Files(args) => files::run(&ctx, &args),
                Command::Backlog(args) => backlog::run(&ctx, &args),
                Command::Steady(args) => steady::run(&ctx, &args),
                Command::Devices(args) => devices::run(&args),
                Command::Fill(args) => devices::fill(&args),
                Command::Copy => copy::run(&ctx),
                Command::Tally(args) => tally::run(&ctx, &args),
                Command::Rest(args) => rest::run(&args),
                Command::Influx(args) => influx::run(&ctx, &args),
                Command::Geo(command) => geo::run(&ctx, &command),
            }?;
            Ok(writeln!(std::io::stdout(), "{answer}")?)
        },
    )
}
