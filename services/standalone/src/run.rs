//! `taxiflow run`: every service in one process, in memory or on the real servers.

use std::{net::SocketAddr, process::ExitCode, sync::Arc};

use anyhow::bail;
use taxiflow_producer::{Input, InputArgs};
use taxiflow_service::{CommonArgs, Context, Settings, run_process, settings::Scope};
use taxiflow_store::{
    InfluxStore, MemoryHistoryStore, MemoryLiveStore, RedisStore, SharedHistoryStore, SharedLiveStore,
};
use taxiflow_stream::{KafkaLog, MemoryLog};

use crate::{group::ServiceGroup, output::print};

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
    run_process(common, Scope::ALL, |settings| prepare(settings, args), |ctx, input| run(&ctx, input))
}

/// Applies the flags, runs the checks of every service, and opens the input.
fn prepare(settings: &mut Settings, args: &RunArgs) -> anyhow::Result<Input> {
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
    Input::check(&args.input, settings)
}

/// Returns whether the real servers are used. A mix of servers and memory is refused, because the versions and offsets
/// in a store would not match in-memory topics after a restart.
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
    let settings = &ctx.settings;
    let listener = taxiflow_gateway::bind(settings)?;
    let address = listener.local_addr()?;
    let embedded = !uses_servers(settings)?;
    let log = if embedded { MemoryLog::new(ctx) } else { KafkaLog::connect(ctx)? };
    let sink_stores = if embedded { Stores::in_memory(settings) } else { Stores::on_servers(settings)? };
    // A connection belongs to the async runtime that made it, so the gateway needs connections of its own.
    let gateway_stores = if embedded { sink_stores.clone() } else { Stores::on_servers(settings)? };

    // The in-memory log keeps few records for a reader that has not started yet, so in memory each service has to be
    // ready before the next one starts.
    let mut services = ServiceGroup::new(ctx, log, embedded);
    services.start("Redis sink", move |ctx, log| taxiflow_redis_sink::run(ctx, log, sink_stores.live));
    services.start("InfluxDB sink", move |ctx, log| taxiflow_influx_sink::run(ctx, log, sink_stores.history));
    services.start("gateway", move |ctx, log| {
        taxiflow_gateway::run(ctx, log, listener, gateway_stores.live, gateway_stores.history)
    });
    if !settings.notifier.webhooks.is_empty() {
        services.start("notifier", taxiflow_notifier::run);
    }
    if settings.geo.enabled {
        services.start("city analytics", taxiflow_geo::run);
    }
    services.start("processor", taxiflow_processor::run);

    let storage = match embedded {
        true => "in memory; nothing survives a restart".to_owned(),
        false => format!("Kafka at {}, Redis and InfluxDB", settings.kafka.brokers.join(",")),
    };
    if !ctx.shutdown.is_requested() {
        let banner = format!("Dashboard  http://{address}\nInput      {}\nStorage    {storage}\n", input.describe());
        // The system keeps running even if standard output is closed.
        let _ = print(banner.as_bytes());
    }
    services.start("producer", move |ctx, log| taxiflow_producer::run(ctx, log, input));
    services.finish()
}
