//! `taxiflow-redis-sink`: the Redis sink as a process of its own.

use std::{process::ExitCode, sync::Arc};

use clap::Parser;
use taxiflow_service::{CommonArgs, Settings, settings::Scope};
use taxiflow_store::RedisStore;
use taxiflow_stream::Startup;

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
    Startup::new(&Args::parse().common, Scope::REDIS_SINK)
        .check(|settings| open_store(settings).map(drop))
        .probes_port(9103)
        .run(|ctx, log, ()| {
            let store = open_store(&ctx.settings)?;
            taxiflow_redis_sink::run(ctx, log, store)
        })
}

fn open_store(settings: &Settings) -> anyhow::Result<Arc<RedisStore>> {
    Ok(Arc::new(RedisStore::new(&settings.redis)?))
}
