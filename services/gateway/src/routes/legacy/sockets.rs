//! The predecessor's sockets, which each send everything again at an interval.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use actix_web::{HttpRequest, web};
use bytestring::ByteString;
use serde::Serialize;
use serde_json::{Value, value::RawValue};
use tokio::{
    sync::Mutex,
    time::{MissedTickBehavior, interval},
};

use super::shapes;
use crate::{
    auth::Reader,
    http::{Answer, Params, Problem},
    routes::socket::Socket,
    state::Gateway,
};

const TAXIS_PER_BATCH: usize = 1000;
const INCIDENTS: usize = 50;
/// This is less than the shortest interval, so that no client gets the same snapshot twice.
const SNAPSHOT_FRESH_FOR: Duration = Duration::from_millis(800);

type Frames = Arc<Vec<ByteString>>;

pub async fn taxis(
    reader: Reader,
    cache: web::Data<SnapshotCache>,
    params: Params,
    request: HttpRequest,
    body: web::Payload,
) -> Answer {
    repeat(reader, &params, &request, body, async move |gateway| cache.get(gateway).await)
}

pub async fn incidents(reader: Reader, params: Params, request: HttpRequest, body: web::Payload) -> Answer {
    repeat(reader, &params, &request, body, async |gateway| {
        let totals = gateway.feed.fleet.read().totals.unwrap_or_default();
        let latest = gateway.feed.alerts.read().latest(INCIDENTS, |alert| alert.kind().is_violation());
        // The totals come by another topic, and may be a moment behind.
        let total = (totals.speed_alerts + totals.geofence_alerts).max(latest.len() as u64);
        Ok(one_frame(&shapes::incidents(total, latest.iter().map(|kept| &kept.alert), gateway.time_zone())))
    })
}

pub async fn fleet(reader: Reader, params: Params, request: HttpRequest, body: web::Payload) -> Answer {
    repeat(reader, &params, &request, body, async |gateway| {
        let fleet = *gateway.feed.fleet.read();
        let fleet_size = gateway.feed.taxis.read().len();
        Ok(one_frame(&shapes::fleet(&fleet, fleet_size, gateway.time_zone())))
    })
}

fn one_frame(message: &Value) -> Frames {
    Arc::new(vec![message.to_string().into()])
}

fn repeat(
    reader: Reader,
    params: &Params,
    request: &HttpRequest,
    body: web::Payload,
    snapshot: impl AsyncFn(&Reader) -> Result<Frames, Problem> + 'static,
) -> Answer {
    let period = Duration::from_secs_f64(params.number("ws_interval", 1.0..=10.0)?.unwrap_or(1.0));
    Socket::serve(reader, request, body, async move |gateway, socket| {
        let mut ticks = interval(period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        ticks.tick().await;
        loop {
            // The frames stay alive during the pause, so that other clients can share them.
            let frames = snapshot(gateway).await?;
            for frame in frames.iter() {
                socket.send(frame.clone()).await?;
            }
            loop {
                tokio::select! {
                    _ = ticks.tick() => break,
                    ignored = socket.receive() => drop(ignored?),
                }
            }
        }
    })
}

/// The frames of `/ws/taxis`. They are encoded once for all clients, and freed when no client holds them.
#[derive(Default)]
pub struct SnapshotCache(Mutex<Option<CachedFrames>>);

struct CachedFrames {
    made_at: Instant,
    frames: Weak<Vec<ByteString>>,
}

impl SnapshotCache {
    async fn get(&self, gateway: &Reader) -> Result<Frames, Problem> {
        let mut cached = self.0.lock().await;
        let fresh = cached.as_ref().filter(|cached| cached.made_at.elapsed() < SNAPSHOT_FRESH_FOR);
        if let Some(frames) = fresh.and_then(|cached| cached.frames.upgrade()) {
            return Ok(frames);
        }
        let made_at = Instant::now();
        let gateway = gateway.clone();
        let frames = Arc::new(web::block(move || batches(&gateway)).await?);
        *cached = Some(CachedFrames { made_at, frames: Arc::downgrade(&frames) });
        Ok(frames)
    }
}

#[derive(Serialize)]
struct Batch {
    taxis: Vec<Box<RawValue>>,
    batch_num: usize,
    total_batches: usize,
}

/// Encodes the whole fleet. An empty fleet gives one empty batch.
fn batches(gateway: &Gateway) -> Vec<ByteString> {
    let mut taxis = Vec::new();
    gateway.feed.each_taxi(|_| true, |taxi| taxis.push(taxi));
    shapes::sort_by_id(&mut taxis);
    let total_batches = taxis.len().div_ceil(TAXIS_PER_BATCH).max(1);
    let mut chunks = taxis.chunks(TAXIS_PER_BATCH);
    let batch = |batch_num| {
        let taxis = shapes::processed(chunks.next().unwrap_or_default(), gateway.time_zone());
        serde_json::to_string(&Batch { taxis, batch_num, total_batches }).unwrap_or_default().into()
    };
    (1..=total_batches).map(batch).collect()
}
