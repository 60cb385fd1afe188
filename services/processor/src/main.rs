//! `taxiflow-processor`: the processor as a process of its own.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_service::{CommonArgs, settings::Scope};
use taxiflow_stream::Startup;

const EXAMPLES: &str = "\
Examples:
  TAXIFLOW_KAFKA__BROKERS=localhost:9092 taxiflow-processor
  TAXIFLOW_PROCESSOR__GUARANTEE=exactly_once taxiflow-processor --config taxiflow.toml";

/// Works out speed, distance, alerts and fleet totals from the raw topic. Copies share the shards between them.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Args {
    #[command(flatten)]
    common: CommonArgs,
}

fn main() -> ExitCode {
    Startup::new(&Args::parse().common, Scope::PROCESSOR)
        .prepare(|settings| taxiflow_processor::check(settings))
        .probes_port(9102)
        .run(|ctx, log, ()| taxiflow_processor::run(ctx, log))
}
