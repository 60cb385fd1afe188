//! `taxiflow run`: every service in one process, in memory or on the real servers.

use std::{cell::Cell, net::SocketAddr, process::ExitCode, sync::Arc};

use anyhow::{Context as _, bail};
use taxiflow_producer::{Input, InputArgs};
use taxiflow_service::{CommonArgs, Context, Settings};
use taxiflow_store::{
    InfluxStore, MemoryHistoryStore, MemoryLiveStore, RedisStore, SharedHistoryStore, SharedLiveStore,
};
use taxiflow_stream::{KafkaLog, MemoryLog};

use crate::crew::Crew;

pub const EXAMPLES: &str = "\
Examples:
  taxiflow run --simulate 10000
  taxiflow run data/ --speed max --taxis 500
  taxiflow run fixes.csv --timezone Europe/Rome --listen 127.0.0.1:9000

With kafka.brokers, redis.url and influx.url all set, it uses those servers. Without them, it keeps everything in memory.";

#[derive(Debug, Default, clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    input: InputArgs,

    /// Where to serve the dashboard and the API [default: 127.0.0.1:8000]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
}

impl RunArgs {
    pub fn is_given(&self) -> bool {
        self.listen.is_some() || self.input != InputArgs::default()
    }
}

pub fn main(common: &CommonArgs, args: &RunArgs) -> ExitCode {
    let checked = Cell::new(None);
    let flags = |settings: &mut Settings| {
        args.input.apply(settings)?;
        settings.gateway.listen = args.listen.unwrap_or(settings.gateway.listen);
        settings.check()?;
        taxiflow_gateway::check(settings)?;
        taxiflow_processor::check(settings)?;
        taxiflow_notifier::check(settings)?;
        if uses_servers(settings)? {
            KafkaLog::check(settings)?;
            Stores::on_servers(settings)?;
        }
        checked.set(Some(Input::check(&args.input, settings)?));
        Ok(())
    };
    taxiflow_service::main(common, flags, |ctx| run(&ctx, checked.take().context("the input was not checked")?))
}

/// A mix is refused: versions and offsets in a store mean nothing to topics that are gone after a restart.
fn uses_servers(settings: &Settings) -> anyhow::Result<bool> {
    let servers = [
        ("kafka.brokers", !settings.kafka.brokers.is_empty()),
        ("redis.url", settings.redis.url.is_some()),
        ("influx.url", settings.influx.url.is_some()),
    ];
    let missing: Vec<&str> = servers.iter().filter(|(_, is_set)| !is_set).map(|(key, _)| *key).collect();
    match missing.len() {
        0 => Ok(true),
        3 => Ok(false),
        _ => bail!(
            "set all of kafka.brokers, redis.url and influx.url, or none of them; not set: {}",
            missing.join(", ")
        ),
    }
}

#[derive(Clone)]
struct Stores {
    live: SharedLiveStore,
    history: SharedHistoryStore,
}

impl Stores {
    fn in_memory(settings: &Settings) -> Self {
        Self {
            live: Arc::new(MemoryLiveStore::new(settings.redis.recent_alerts)),
            history: Arc::new(MemoryHistoryStore::new(settings.influx.memory_points)),
        }
    }

    fn on_servers(settings: &Settings) -> anyhow::Result<Self> {
        Ok(Self {
            live: Arc::new(RedisStore::new(&settings.redis)?),
            history: Arc::new(InfluxStore::new(&settings.influx)?),
        })
    }
}

fn run(ctx: &Context, input: Input) -> anyhow::Result<()> {
    let (settings, listener) = (&ctx.settings, taxiflow_gateway::bind(&ctx.settings)?);
    let (address, embedded) = (listener.local_addr()?, !uses_servers(settings)?);
    // A connection belongs to the runtime that made it, so the gateway does not share the sinks'.
    let (log, written, read) = if embedded {
        let stores = Stores::in_memory(settings);
        (MemoryLog::new(ctx), stores.clone(), stores)
    } else {
        (KafkaLog::connect(ctx)?, Stores::on_servers(settings)?, Stores::on_servers(settings)?)
    };

    // The log in memory keeps little for a reader that has not started yet.
    let mut crew = Crew::new(ctx, log, embedded);
    crew.start("Redis sink", move |ctx, log| taxiflow_redis_sink::run(ctx, log, written.live));
    crew.start("InfluxDB sink", move |ctx, log| taxiflow_influx_sink::run(ctx, log, written.history));
    crew.start("gateway", move |ctx, log| taxiflow_gateway::run(ctx, log, listener, read.live, read.history));
    if !settings.notifier.webhooks.is_empty() {
        crew.start("notifier", taxiflow_notifier::run);
    }
    if settings.geo.enabled {
        crew.start("city analytics", taxiflow_geo::run);
    }
    crew.start("processor", taxiflow_processor::run);

    let storage = match embedded {
        true => "in memory; nothing survives a restart".to_owned(),
        false => format!("Kafka at {}, Redis and InfluxDB", settings.kafka.brokers.join(",")),
    };
    if !ctx.shutdown.is_requested() {
        let banner = format!("Dashboard  http://{address}\nInput      {}\nStorage    {storage}\n", input.describe());
        // Nobody reading the banner is no reason to stop.
        let _ = crate::print(banner.as_bytes());
    }
    crew.start("producer", move |ctx, log| taxiflow_producer::run(ctx, log, input));
    crew.finish()
}
