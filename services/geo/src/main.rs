//! `taxiflow-geo`: city analytics as a process of its own.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_service::{CommonArgs, Context, Settings, probes};
use taxiflow_stream::KafkaLog;

const EXAMPLES: &str = "\
Examples:
  TAXIFLOW_KAFKA__BROKERS=localhost:9092 taxiflow-geo
  TAXIFLOW_GEO__CITIES=rome:41.9:12.5:20,milan:45.46:9.19:15 taxiflow-geo --config taxiflow.toml";

/// Works out supply and demand for each hexagon, and congestion hotspots. Copies share the cities between them.
#[derive(Parser)]
#[command(name = "taxiflow-geo", version, after_help = EXAMPLES)]
struct Args {
    #[command(flatten)]
    common: CommonArgs,
}

fn main() -> ExitCode {
    taxiflow_service::main(&Args::parse().common, check, run)
}

fn check(settings: &mut Settings) -> anyhow::Result<()> {
    Ok(KafkaLog::check(settings)?)
}

fn run(ctx: Context) -> anyhow::Result<()> {
    probes::serve(&ctx, 9105)?;
    // Deployments give every service the same settings, and would start one that exits again and again.
    if !ctx.settings.geo.enabled {
        tracing::info!("geo.enabled is false, so this service does nothing");
        ctx.shutdown.block();
        return Ok(());
    }
    let log = KafkaLog::connect(&ctx)?;
    taxiflow_geo::run(ctx, log)
}
