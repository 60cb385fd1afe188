//! `taxiflow-influx-sink`: the InfluxDB sink as a process of its own.

use std::{process::ExitCode, sync::Arc};

use clap::Parser;
use taxiflow_service::{CommonArgs, Settings, settings::Scope};
use taxiflow_store::InfluxStore;
use taxiflow_stream::Startup;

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
    Startup::new(&Args::parse().common, Scope::INFLUX_SINK)
        .check(|settings| open_store(settings).map(drop))
        .probes_port(9104)
        .run(|ctx, log, ()| {
            let store = open_store(&ctx.settings)?;
            taxiflow_influx_sink::run(ctx, log, store)
        })
}

fn open_store(settings: &Settings) -> anyhow::Result<Arc<InfluxStore>> {
    Ok(Arc::new(InfluxStore::new(&settings.influx)?))
}
