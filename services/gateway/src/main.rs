//! `taxiflow-gateway`: the gateway as a process of its own.

use std::{
    io::{self, Write},
    net::SocketAddr,
    process::ExitCode,
    sync::Arc,
};

use anyhow::ensure;
use clap::Parser;
use taxiflow_service::{
    CommonArgs, Context, Settings,
    settings::{Scope, parse_address},
};
use taxiflow_store::{InfluxStore, RedisStore};
use taxiflow_stream::{KafkaLog, Startup};

/// Serves Taxiflow's API, live feed and dashboard, and takes fixes from devices
#[derive(Parser)]
#[command(name = "taxiflow-gateway", version, after_help = EXAMPLES)]
struct Args {
    /// Where to listen; port 0 takes a free one [default: 127.0.0.1:8000]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,

    #[command(flatten)]
    common: CommonArgs,
}

const EXAMPLES: &str = "Examples:
  taxiflow-gateway --config taxiflow.toml
  TAXIFLOW_GATEWAY__ANONYMOUS_ROLE=read taxiflow-gateway --config taxiflow.toml --listen 0.0.0.0:8000";

fn main() -> ExitCode {
    let args = Args::parse();
    // The gateway serves its probes on its own port, and opens that port before it waits for Kafka.
    Startup::new(&args.common, Scope::GATEWAY)
        .prepare(|settings| {
            settings.gateway.listen = args.listen.unwrap_or(settings.gateway.listen);
            Ok(())
        })
        .check(check)
        .run_without_connecting(|ctx, ()| serve(ctx))
}

fn check(settings: &Settings) -> anyhow::Result<()> {
    ensure!(settings.redis.url.is_some(), "set redis.url (TAXIFLOW_REDIS__URL): the gateway reads taxis from Redis");
    ensure!(settings.influx.url.is_some(), "set influx.url (TAXIFLOW_INFLUX__URL): the gateway reads history there");
    taxiflow_gateway::check(settings)
}

fn serve(ctx: Context) -> anyhow::Result<()> {
    let listener = taxiflow_gateway::bind(&ctx.settings)?;
    writeln!(io::stdout(), "Listening on http://{}", listener.local_addr()?)?;
    let live = Arc::new(RedisStore::new(&ctx.settings.redis)?);
    let history = Arc::new(InfluxStore::new(&ctx.settings.influx)?);
    taxiflow_gateway::connect_and_run(ctx, KafkaLog::connect, listener, live, history)
}
