//! How the pipeline is doing, as far as one gateway can see it.

use std::{
    collections::BTreeMap,
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use actix_web::{HttpResponse, web};
use serde::Serialize;
use taxiflow_proto::{RejectReason, time::now_ms};
use taxiflow_stream::Topic;
use tokio::{sync::Mutex, time::timeout};
use utoipa::ToSchema;

use crate::{
    auth::Reader,
    feed::{Latencies, LatencyWindow},
    http::Answer,
};

const WINDOW_S: i64 = 5;
const LAG_FRESH_FOR: Duration = Duration::from_secs(1);
const LAG_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Serialize, ToSchema)]
struct Pipeline {
    /// The rate over the last five seconds. It includes the fixes that were not accepted.
    fixes_per_s: f64,
    lag: Lag,
    latency: Latency,
    /// The number of rejects that this gateway has read from the rejected topic, by reason.
    rejects: BTreeMap<&'static str, u64>,
    /// The number of WebSocket clients of this gateway.
    socket_clients: i64,
    /// A point for every five seconds of the last five minutes, starting where something first arrived.
    recent: Vec<PipelinePoint>,
}

/// How far each reader is behind, in records. A record holds up to a block of fixes. An unknown lag is null.
#[derive(Clone, Copy, Serialize, ToSchema)]
struct Lag {
    #[schema(required)]
    processor: Option<u64>,
    #[schema(required)]
    live_store: Option<u64>,
    #[schema(required)]
    live_feed: Option<u64>,
}

/// The time since a fix was sent, over the last minute. The values are null if nothing arrived.
#[derive(Serialize, ToSchema)]
struct Latency {
    #[schema(required)]
    processed: Option<Percentiles>,
    #[schema(required)]
    gateway: Option<Percentiles>,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
struct Percentiles {
    count: u64,
    mean_ms: f64,
    p50_ms: u64,
    p95_ms: u64,
    p99_ms: u64,
    max_ms: u64,
}

/// The rate and the latencies of five seconds. The latencies are from sending a fix to its arrival at the gateway.
#[derive(Serialize, ToSchema)]
struct PipelinePoint {
    timestamp_ms: i64,
    fixes_per_s: f64,
    #[schema(required)]
    p50_ms: Option<u64>,
    #[schema(required)]
    p95_ms: Option<u64>,
    #[schema(required)]
    p99_ms: Option<u64>,
}

/// Get rate, lag, latency and rejects
#[utoipa::path(
    get, path = "/api/v1/pipeline", tag = "Pipeline", operation_id = "getPipeline",
    responses((status = 200, description = "The state of the pipeline.", body = Pipeline)),
)]
pub async fn pipeline(gateway: Reader, lag_cache: web::Data<LagCache>) -> Answer {
    let feed = gateway.loaded_feed()?;
    let lag = lag_cache.get(&gateway).await;
    let rejects = RejectReason::ALL.map(|reason| (reason.name(), feed.rejects.lock().count(reason))).into();
    let now_s = now_ms() / 1000;
    let window = feed.latency.lock();
    let minute = window.sum(now_s - 59..now_s + 1);
    Ok(HttpResponse::Ok().json(Pipeline {
        fixes_per_s: window.sum(now_s - WINDOW_S..now_s).fixes as f64 / WINDOW_S as f64,
        lag,
        latency: Latency { processed: percentiles(&minute.to_processed), gateway: percentiles(&minute.to_gateway) },
        rejects,
        socket_clients: gateway.metrics.socket_clients.get(),
        recent: recent(&window, now_s),
    }))
}

fn recent(window: &LatencyWindow, now_s: i64) -> Vec<PipelinePoint> {
    let starts = (now_s / WINDOW_S - 300 / WINDOW_S..now_s / WINDOW_S).map(|number| number * WINDOW_S);
    let points = starts.map(|start_s| {
        let bucket = window.sum(start_s..start_s + WINDOW_S);
        let latency = percentiles(&bucket.to_gateway);
        PipelinePoint {
            timestamp_ms: start_s * 1000,
            fixes_per_s: bucket.fixes as f64 / WINDOW_S as f64,
            p50_ms: latency.map(|latency| latency.p50_ms),
            p95_ms: latency.map(|latency| latency.p95_ms),
            p99_ms: latency.map(|latency| latency.p99_ms),
        }
    });
    points.skip_while(|point| point.fixes_per_s == 0.0 && point.p50_ms.is_none()).collect()
}

fn percentiles(latencies: &Latencies) -> Option<Percentiles> {
    latencies.histogram().map(|histogram| Percentiles {
        count: histogram.len(),
        mean_ms: histogram.mean(),
        p50_ms: histogram.value_at_quantile(0.50),
        p95_ms: histogram.value_at_quantile(0.95),
        p99_ms: histogram.value_at_quantile(0.99),
        max_ms: histogram.max(),
    })
}

/// Measuring the lag costs one request to Kafka for each partition, so all callers share one recent result.
#[derive(Default)]
pub struct LagCache(Mutex<Option<CachedLag>>);

struct CachedLag {
    measured_at: Instant,
    lag: Lag,
}

impl LagCache {
    async fn get(&self, gateway: &Reader) -> Lag {
        let mut cached = self.0.lock().await;
        if let Some(fresh) = cached.as_ref().filter(|cached| cached.measured_at.elapsed() < LAG_FRESH_FOR) {
            return fresh.lag;
        }
        let (processor, live_store) =
            tokio::join!(timeout(LAG_TIMEOUT, processor_lag(gateway)), timeout(LAG_TIMEOUT, live_store_lag(gateway)));
        let live_feed = Some(gateway.feed.lag.load(Ordering::Relaxed));
        let lag = Lag { processor: processor.ok().flatten(), live_store: live_store.ok().flatten(), live_feed };
        *cached = Some(CachedLag { measured_at: Instant::now(), lag });
        lag
    }
}

async fn processor_lag(gateway: &Reader) -> Option<u64> {
    let written = sum_of_ends(gateway, &gateway.topics.get()?.raw).await?;
    Some(written.saturating_sub(gateway.feed.shard_offsets.lock().values().sum()))
}

async fn live_store_lag(gateway: &Reader) -> Option<u64> {
    let processed = &gateway.topics.get()?.processed;
    let written = sum_of_ends(gateway, processed).await?;
    let offsets = gateway.live.offsets().await.ok()?;
    let read = offsets.iter().filter(|stored| stored.topic == processed.name()).map(|stored| stored.offset).sum();
    Some(written.saturating_sub(read))
}

async fn sum_of_ends(gateway: &Reader, topic: &Topic) -> Option<u64> {
    let log = gateway.topics.get()?.log.clone();
    let topic = topic.clone();
    let sum = move || (0..topic.partitions()).map(|partition| Some(log.offsets(&topic, partition).ok()?.end)).sum();
    web::block(sum).await.ok()?
}
