//! `taxiflow-redis-sink`: the Redis sink as a process of its own.

use std::{process::ExitCode, sync::Arc};

use clap::Parser;
use taxiflow_service::{CommonArgs, Context, Settings, probes};
use taxiflow_store::RedisStore;
use taxiflow_stream::KafkaLog;

const EXAMPLE: &str = "\
Example:
  TAXIFLOW_KAFKA__BROKERS=127.0.0.1:9092 TAXIFLOW_REDIS__URL=redis://127.0.0.1:6379 taxiflow-redis-sink";

/// Keeps each taxi's newest row, the recent alerts and the fleet's totals in Redis. Any number of copies share the work.
#[derive(Parser)]
#[command(name = "taxiflow-redis-sink", version, after_help = EXAMPLE)]
struct Args {
    #[command(flatten)]
    common: CommonArgs,
}

fn main() -> ExitCode {
    taxiflow_service::main(&Args::parse().common, check, run)
}

fn check(settings: &mut Settings) -> anyhow::Result<()> {
    KafkaLog::check(settings)?;
    RedisStore::new(&settings.redis)?;
    Ok(())
}

fn run(ctx: Context) -> anyhow::Result<()> {
    probes::serve(&ctx, 9103)?;
    let store = Arc::new(RedisStore::new(&ctx.settings.redis)?);
    let log = KafkaLog::connect(&ctx)?;
    taxiflow_redis_sink::run(ctx, log, store)
}
