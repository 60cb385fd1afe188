//! `taxiflow-geo`: city analytics as a process of its own.

use std::process::ExitCode;

use clap::Parser;
use taxiflow_service::{CommonArgs, Context, settings::Scope};
use taxiflow_stream::{KafkaLog, Startup};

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
    Startup::new(&Args::parse().common, Scope::GEO).probes_port(9105).run_without_connecting(|ctx, ()| run(ctx))
}

fn run(ctx: Context) -> anyhow::Result<()> {
    // A disabled service waits instead of exiting, because a deployment would restart it again and again.
    if !ctx.settings.geo.enabled {
        tracing::info!("geo.enabled is false, so this service does nothing");
        // The alert for a service that is down looks for these metrics.
        ctx.metrics.stage("geo");
        ctx.shutdown.block();
        return Ok(());
    }
    let log = KafkaLog::connect(&ctx)?;
    taxiflow_geo::run(ctx, log)
}
