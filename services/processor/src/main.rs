//! The processor as a process of its own.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_service::{CommonArgs, probes};
use taxiflow_stream::KafkaLog;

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
    taxiflow_service::main(
        &Args::parse().common,
        |settings| taxiflow_processor::check(settings).and_then(|()| Ok(KafkaLog::check(settings)?)),
        |ctx| {
            probes::serve(&ctx, 9102)?;
            let log = KafkaLog::connect(&ctx)?;
            taxiflow_processor::run(ctx, log)
        },
    )
}
