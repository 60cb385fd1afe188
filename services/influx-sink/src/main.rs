//! `taxiflow-influx-sink`: the InfluxDB sink as a process of its own.

use std::{process::ExitCode, sync::Arc};

use clap::Parser;
use taxiflow_service::{CommonArgs, Context, Settings, probes};
use taxiflow_store::InfluxStore;
use taxiflow_stream::KafkaLog;

const EXAMPLE: &str = "\
Example:
  TAXIFLOW_KAFKA__BROKERS=127.0.0.1:9092 TAXIFLOW_INFLUX__URL=http://127.0.0.1:8086 taxiflow-influx-sink";

/// Writes positions, alerts and the fleet's totals to InfluxDB. Any number of copies share the work.
#[derive(Parser)]
#[command(name = "taxiflow-influx-sink", version, after_help = EXAMPLE)]
struct Args {
    #[command(flatten)]
    common: CommonArgs,
}

fn main() -> ExitCode {
    taxiflow_service::main(&Args::parse().common, check, run)
}

fn check(settings: &mut Settings) -> anyhow::Result<()> {
    KafkaLog::check(settings)?;
    InfluxStore::new(&settings.influx)?;
    Ok(())
}

fn run(ctx: Context) -> anyhow::Result<()> {
    probes::serve(&ctx, 9104)?;
    let store = Arc::new(InfluxStore::new(&ctx.settings.influx)?);
    let log = KafkaLog::connect(&ctx)?;
    taxiflow_influx_sink::run(ctx, log, store)
}
