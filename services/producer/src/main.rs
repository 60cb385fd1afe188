//! `taxiflow-producer`: the producer as a process of its own, on Kafka.

use std::{cell::Cell, process::ExitCode};

use anyhow::Context as _;
use clap::Parser;
use taxiflow_producer::{Input, InputArgs};
use taxiflow_service::{CommonArgs, probes};
use taxiflow_stream::KafkaLog;

const PROBES_PORT: u16 = 9101;

const EXAMPLES: &str = "\
Examples, with TAXIFLOW_KAFKA__BROKERS=localhost:9092:
  taxiflow-producer                        Simulate 2,000 taxis until stopped
  taxiflow-producer data/ --speed 60       Replay a folder, a minute each second
  taxiflow-producer --backfill 2024.zip    Load old fixes into history alone";

/// Replays files or a simulated fleet onto Kafka, and exits when its files are sent
#[derive(Parser)]
#[command(name = "taxiflow-producer", version, after_help = EXAMPLES)]
struct Args {
    /// Load the files into history, with speeds, distances and alerts, and leave the live state alone
    #[arg(long, conflicts_with_all = ["simulate", "requests", "speed", "mode"])]
    backfill: bool,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    common: CommonArgs,
}

fn main() -> ExitCode {
    let args = Args::parse();
    let checked = Cell::new(None);
    taxiflow_service::main(
        &args.common,
        |settings| {
            args.input.apply(settings)?;
            settings.check()?;
            let input =
                if args.backfill { Input::check_backfill(settings) } else { Input::check(&args.input, settings) };
            checked.set(Some(input?));
            Ok(KafkaLog::check(settings)?)
        },
        |ctx| {
            let input = checked.take().context("the input was not checked")?;
            probes::serve(&ctx, PROBES_PORT)?;
            let log = KafkaLog::connect(&ctx)?;
            taxiflow_producer::run(ctx, log, input)
        },
    )
}
