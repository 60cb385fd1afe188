//! The state that all of a gateway's routes and threads share.

use std::sync::OnceLock;

use taxiflow_proto::time::Tz;
use taxiflow_service::{Context, settings::GatewaySettings};
use taxiflow_store::{SharedHistoryStore, SharedLiveStore};
use tokio::sync::OwnedSemaphorePermit;

use crate::{
    far_fleet::FarFleet,
    feed::Feed,
    http::{Limits, Problem},
    metrics::GatewayMetrics,
    topics::Topics,
};

pub struct Gateway {
    pub ctx: Context,
    pub live: SharedLiveStore,
    pub history: SharedHistoryStore,
    /// This is empty until the log is connected and all its topics exist.
    pub topics: OnceLock<Topics>,
    pub feed: Feed,
    pub far_fleet: FarFleet,
    pub limits: Limits,
    pub metrics: GatewayMetrics,
}

impl Gateway {
    pub fn new(ctx: Context, live: SharedLiveStore, history: SharedHistoryStore) -> Self {
        Self {
            limits: Limits::new(&ctx.settings.gateway),
            metrics: GatewayMetrics::new(&ctx.metrics),
            topics: OnceLock::new(),
            feed: Feed::default(),
            far_fleet: FarFleet::default(),
            ctx,
            live,
            history,
        }
    }

    pub fn settings(&self) -> &GatewaySettings {
        &self.ctx.settings.gateway
    }

    pub fn time_zone(&self) -> Tz {
        self.ctx.time_zone()
    }

    /// Returns the topics, or a 503 while the log is not connected.
    pub fn topics(&self) -> Result<&Topics, Problem> {
        self.topics.get().ok_or_else(|| Problem::unavailable("the gateway has not reached its topics yet"))
    }

    /// Returns the feed, or a 503 until the feed has the whole fleet.
    pub fn loaded_feed(&self) -> Result<&Feed, Problem> {
        if self.feed.is_loaded() { Ok(&self.feed) } else { Err(Problem::unavailable("the live feed is starting")) }
    }

    /// Waits for a permit to build an answer that can take megabytes.
    pub async fn large_answer_permit(&self) -> Result<OwnedSemaphorePermit, Problem> {
        self.limits.large_answer_permit(&self.metrics).await
    }
}
