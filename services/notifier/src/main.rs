//! `taxiflow-notifier`: the notifier as a process of its own.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_service::{CommonArgs, probes};
use taxiflow_stream::KafkaLog;

const EXAMPLE: &str = "\
Example, with TAXIFLOW_KAFKA__BROKERS=localhost:9092:
  TAXIFLOW_NOTIFIER__WEBHOOKS__OPS__URL=https://ops.example.org/taxiflow taxiflow-notifier";

/// Sends alerts to the webhooks named in the settings. With none, it only waits.
#[derive(Parser)]
#[command(version, after_help = EXAMPLE)]
struct Args {
    #[command(flatten)]
    common: CommonArgs,
}

fn main() -> ExitCode {
    taxiflow_service::main(
        &Args::parse().common,
        |settings| taxiflow_notifier::check(settings).and_then(|()| Ok(KafkaLog::check(settings)?)),
        |ctx| {
            probes::serve(&ctx, 9106)?;
            let log = KafkaLog::connect(&ctx)?;
            taxiflow_notifier::run(ctx, log)
        },
    )
}
