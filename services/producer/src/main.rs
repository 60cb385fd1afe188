//! `taxiflow-producer`: the producer as a process of its own, on Kafka.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_producer::{Input, InputArgs};
use taxiflow_service::{CommonArgs, Settings, settings::Scope};
use taxiflow_stream::Startup;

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
    Startup::new(&args.common, Scope::PRODUCER)
        .prepare(|settings| open_input(settings, &args))
        .probes_port(9101)
        .run(taxiflow_producer::run)
}

fn open_input(settings: &mut Settings, args: &Args) -> anyhow::Result<Input> {
    args.input.apply(settings)?;
    settings.check()?;
    if args.backfill { Input::check_backfill(settings) } else { Input::check(&args.input, settings) }
}
