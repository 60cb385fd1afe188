//! Sums up the output of Taxiflow or a peer for each taxi, so that it can be compared with `taxiflow report`.

use std::collections::HashMap;

use anyhow::bail;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use taxiflow_proto::{AlertKind, Message, Wire, is_protobuf};
use taxiflow_service::Context;
use taxiflow_store::{LiveStore, RedisStore};
use taxiflow_stream::{KafkaLog, Log, TopicSpec, ensure, topics};

use crate::peer::{Dialect, PeerRecord};

#[derive(clap::Args)]
pub struct Args {
    /// What to read
    source: Source,
    #[arg(long, default_value = "taxiflow")]
    dialect: Dialect,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Source {
    /// Each taxi's alerts by kind, from the alert topic
    Alerts,
    /// Each taxi's rows, and the totals of its last, from the processed topic
    Rows,
    /// Each taxi's totals, from Redis
    Redis,
}

#[derive(Default, Serialize)]
struct Tally {
    speed_alerts: u64,
    geofence_alerts: u64,
    rows: u64,
    distance_km: f64,
    avg_speed_kmh: f64,
}

#[derive(Default)]
struct Tallies(HashMap<String, Tally>);

/// The fields of a JSON row or alert that the predecessor's readers use.
#[derive(Deserialize)]
struct JsonRecord<'a> {
    taxi_id: Value,
    alert_type: Option<&'a str>,
    #[serde(default)]
    total_distance_km: f64,
    #[serde(default)]
    avg_speed: f64,
}

impl JsonRecord<'_> {
    fn id(&self) -> String {
        self.taxi_id.as_str().map_or_else(|| self.taxi_id.to_string(), str::to_owned)
    }
}

pub fn run(ctx: &Context, args: &Args) -> anyhow::Result<Value> {
    let mut tallies = Tallies::default();
    let wire = ctx.settings.wire();
    let dialect = args.dialect;
    match args.source {
        Source::Alerts => {
            scan(ctx, &*KafkaLog::connect(ctx)?, &topics::ALERTS, |bytes| tallies.read_alert(bytes, dialect, wire))?
        }
        Source::Rows => {
            scan(ctx, &*KafkaLog::connect(ctx)?, &topics::PROCESSED, |bytes| tallies.read_rows(bytes, dialect, wire))?
        }
        Source::Redis => {
            let store = RedisStore::new(&ctx.settings.redis)?;
            for taxi in crate::runtime::block_on(async { Ok(store.snapshot().await?) })?.taxis {
                tallies.row(taxi.id(), taxi.row().distance_km, taxi.row().avg_speed_kmh);
            }
        }
    }
    Ok(json!(tallies.0))
}

/// Calls `each` with every committed record of a topic, partition by partition.
pub fn scan(
    ctx: &Context,
    log: &dyn Log,
    spec: &TopicSpec,
    mut each: impl FnMut(&[u8]) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let topic = ensure(ctx, log, spec)?;
    let mut outcome = Ok(());
    for partition in 0..topic.partitions() {
        log.read_to_end(&topic, partition, 0, &mut |record| {
            if outcome.is_ok() {
                outcome = each(record.bytes());
            }
        })?;
    }
    outcome
}

impl Tallies {
    fn read_alert(&mut self, bytes: &[u8], dialect: Dialect, wire: Wire) -> anyhow::Result<()> {
        let (taxi_id, kind) = if dialect == Dialect::Peer {
            let alert = PeerRecord::decode(bytes)?;
            (alert.taxi_id, Some(alert.speed_kmh.map_or(AlertKind::Geofence, |_| AlertKind::Speed)))
        } else if is_protobuf(bytes) {
            let alert = wire.decode_alert(bytes)?;
            (alert.taxi_id.clone(), Some(alert.kind()))
        } else {
            let alert: JsonRecord = serde_json::from_slice(bytes)?;
            (alert.id(), alert.alert_type.and_then(AlertKind::named))
        };
        let tally = self.0.entry(taxi_id).or_default();
        match kind {
            Some(AlertKind::Speed) => tally.speed_alerts += 1,
            Some(AlertKind::Geofence) => tally.geofence_alerts += 1,
            _ => bail!("an alert is neither for speeding nor for the geofence"),
        }
        Ok(())
    }

    fn read_rows(&mut self, bytes: &[u8], dialect: Dialect, wire: Wire) -> anyhow::Result<()> {
        if dialect == Dialect::Peer {
            let row = PeerRecord::decode(bytes)?;
            self.row(&row.taxi_id, row.distance_km, row.avg_speed_kmh);
        } else if is_protobuf(bytes) {
            wire.decode_rows(bytes)?.rows().for_each(|row| self.row(row.taxi_id, row.distance_km, row.avg_speed_kmh));
        } else {
            let row: JsonRecord = serde_json::from_slice(bytes)?;
            self.row(&row.id(), row.total_distance_km, row.avg_speed);
        }
        Ok(())
    }

    fn row(&mut self, taxi_id: &str, distance_km: f64, avg_speed_kmh: f64) {
        let tally = match self.0.get_mut(taxi_id) {
            Some(known) => known,
            None => self.0.entry(taxi_id.to_owned()).or_default(),
        };
        tally.rows += 1;
        tally.distance_km = distance_km;
        tally.avg_speed_kmh = avg_speed_kmh;
    }
}
