//! What all of a gateway's threads share.

use std::sync::OnceLock;

use taxiflow_proto::time::Tz;
use taxiflow_service::{Context, settings::GatewaySettings};
use taxiflow_store::{SharedHistoryStore, SharedLiveStore};
use taxiflow_stream::{SharedLog, Topic, ensure, topics};

use crate::{
    api::{Cities, LagCache},
    feed::Feed,
    http::{Access, Limits, Problem},
    ingest::Publisher,
    legacy::SnapshotCache,
    meters::Meters,
};

pub struct Gateway {
    pub ctx: Context,
    pub live: SharedLiveStore,
    pub history: SharedHistoryStore,
    pub topics: OnceLock<Topics>,
    pub feed: Feed,
    pub access: Access,
    pub limits: Limits,
    pub meters: Meters,
    pub publisher: Publisher,
    pub lag: LagCache,
    pub cities: Cities,
    pub legacy_snapshot: SnapshotCache,
}

impl Gateway {
    pub fn new(ctx: Context, live: SharedLiveStore, history: SharedHistoryStore) -> anyhow::Result<Self> {
        Ok(Self {
            access: Access::new(&ctx.settings.gateway)?,
            limits: Limits::new(&ctx.settings.gateway),
            meters: Meters::new(&ctx.metrics),
            topics: OnceLock::new(),
            feed: Feed::default(),
            publisher: Publisher::default(),
            lag: LagCache::default(),
            cities: Cities::new(&ctx.settings),
            legacy_snapshot: SnapshotCache::default(),
            ctx,
            live,
            history,
        })
    }

    pub fn settings(&self) -> &GatewaySettings {
        &self.ctx.settings.gateway
    }

    pub fn zone(&self) -> Tz {
        self.ctx.settings.timezone
    }

    pub fn topics(&self) -> Result<&Topics, Problem> {
        self.topics.get().ok_or_else(|| Problem::unavailable("the gateway has not reached its topics yet"))
    }

    /// The feed, once it has the whole fleet.
    pub fn loaded_feed(&self) -> Result<&Feed, Problem> {
        if self.feed.is_loaded() { Ok(&self.feed) } else { Err(Problem::unavailable("the live feed is starting")) }
    }
}

/// The log, and its topics that the gateway reads or writes.
pub struct Topics {
    pub log: SharedLog,
    pub raw: Topic,
    pub processed: Topic,
    pub rows: Topic,
    pub alerts: Topic,
    pub operator_alerts: Topic,
    pub zones: Topic,
    pub occupancy: Topic,
    pub shard_totals: Topic,
    pub fleet: Topic,
    pub rejected: Topic,
    pub runs: Topic,
    pub requests: Topic,
}

impl Topics {
    /// Numbers the partitions of both alert topics in one row, for the cursor of the live feed.
    pub fn alert_lane(&self, topic: &Topic, partition: u32) -> Option<u32> {
        let lanes = [(&self.alerts, 2 * partition), (&self.operator_alerts, 2 * partition + 1)];
        lanes.into_iter().find(|(alerts, _)| *alerts == topic).map(|(_, lane)| lane)
    }

    /// Waits until they all exist.
    pub fn ensure(ctx: &Context, log: SharedLog) -> anyhow::Result<Self> {
        let topic = |spec| ensure(ctx, &*log, spec);
        Ok(Self {
            raw: topic(&topics::RAW)?,
            processed: topic(&topics::PROCESSED)?,
            rows: topic(&topics::ROWS)?,
            alerts: topic(&topics::ALERTS)?,
            operator_alerts: topic(&topics::OPERATOR_ALERTS)?,
            zones: topic(&topics::ZONES)?,
            occupancy: topic(&topics::OCCUPANCY)?,
            shard_totals: topic(&topics::SHARD_TOTALS)?,
            fleet: topic(&topics::FLEET_METRICS)?,
            rejected: topic(&topics::REJECTED)?,
            runs: topic(&topics::RUNS)?,
            requests: topic(&topics::RIDE_REQUESTS)?,
            log,
        })
    }
}
