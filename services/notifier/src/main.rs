//! `taxiflow-notifier`: the notifier as a process of its own.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_service::{CommonArgs, settings::Scope};
use taxiflow_stream::Startup;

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
    Startup::new(&Args::parse().common, Scope::NOTIFIER)
        .prepare(|settings| taxiflow_notifier::check(settings))
        .probes_port(9106)
        .run(|ctx, log, ()| taxiflow_notifier::run(ctx, log))
}
