//! The predecessor's trends.

use actix_web::HttpResponse;
use chrono::{DateTime, SecondsFormat};
use hdrhistogram::Histogram;
use serde_json::{Value, json};
use taxiflow_proto::time::now_ms;
use taxiflow_store::{TimeRange, TrendPoint};

use super::shapes::rounded;
use crate::{
    auth::Reader,
    http::{Answer, Params, Problem},
    routes::api::{Period, ResolvedRange, Step, alert_buckets},
    state::Gateway,
};

const BUCKET_MS: i64 = 5 * 60_000;
/// A taxi's trends have a point for each fix, as long as that gives at most this many points.
const MAX_TREND_POINTS: i64 = 2500;

pub async fn taxi(gateway: Reader, params: Params) -> Answer {
    let id = params.taxi_id()?.ok_or_else(|| Problem::parameter("taxi_id", "is missing"))?;
    let ResolvedRange { range, .. } = Period::default().resolve(&gateway, Some(id)).await?;
    let points = gateway.history.trend(id, range, Step::round_ms(range, MAX_TREND_POINTS)).await?;
    let trend = |name: &str, value: fn(&TrendPoint) -> Option<f64>| -> Value {
        points
            .iter()
            .filter_map(|point| Some(json!({"time": iso(point.time_ms, &gateway), name: value(point)?})))
            .collect()
    };
    Ok(success(json!({
        "event_latency_trend": trend("event_latency_in_seconds", |point| point.latency_ms.map(seconds)),
        "speed_trend": trend("speed_in_km_per_hour", |point| Some(rounded(point.speed_kmh))),
        "average_speed_trend": trend("average_speed_in_km_per_hour", |point| Some(rounded(point.avg_speed_kmh))),
        "incidents_trend": incidents(&gateway, Some(id), range).await?,
    })))
}

pub async fn fleet(gateway: Reader) -> Answer {
    let ResolvedRange { range, .. } = Period::default().resolve(&gateway, None).await?;
    let metrics = gateway.history.fleet_history(range, BUCKET_MS).await?.into_iter().map(|point| {
        json!({
            "time": iso(point.time_ms, &gateway),
            "active_taxis_count": point.totals.active_taxis,
            "in_transit_taxis_count": point.totals.in_transit_taxis,
            "trip_ended_taxis_count": point.totals.ended_trips,
        })
    });
    Ok(success(json!({
        "fleet_metrics_trend": metrics.collect::<Value>(),
        "fleet_event_latency_trend": latency(&gateway),
        "fleet_incidents_trend": incidents(&gateway, None, range).await?,
    })))
}

async fn incidents(gateway: &Gateway, taxi_id: Option<&str>, range: TimeRange) -> Result<Value, Problem> {
    let mut buckets = alert_buckets(gateway, taxi_id, range, BUCKET_MS).await?;
    // The predecessor knows only these two types, so a bucket that has only other types is left out.
    buckets.retain(|_, counts| counts.geofence_alerts + counts.speed_alerts > 0);
    let points = buckets.into_iter().map(|(time_ms, counts)| {
        json!({
            "time": iso(time_ms, gateway),
            "geofence_violation_count": counts.geofence_alerts,
            "speed_violation_count": counts.speed_alerts,
            "total_violation_count": counts.geofence_alerts + counts.speed_alerts,
        })
    });
    Ok(points.collect())
}

/// Returns the latency from sending to processing in the last five seconds, and its change from the five before.
fn latency(gateway: &Gateway) -> Value {
    let end_s = now_ms() / 1000 + 1;
    let five_seconds_to = |end_s: i64| gateway.feed.latency.lock().sum(end_s - 5..end_s).to_processed;
    let current = five_seconds_to(end_s);
    let previous = five_seconds_to(end_s - 5);
    let figure = |ms_of: fn(&Histogram<u64>) -> f64| {
        let now = current.histogram().map_or(0.0, ms_of);
        let before = previous.histogram().map_or(0.0, ms_of);
        let change = if before > 0.0 { (now - before) / before * 100.0 } else { 0.0 };
        json!({"latency_in_seconds": seconds(now), "change_from_last_5s_percent": rounded(change)})
    };
    json!({"max": figure(|ms| ms.max() as f64), "min": figure(|ms| ms.min() as f64), "mean": figure(Histogram::mean)})
}

/// A latency keeps its whole milliseconds, because two places would show most of ours as 0.
fn seconds(latency_ms: f64) -> f64 {
    latency_ms.round() / 1000.0
}

fn iso(time_ms: i64, gateway: &Gateway) -> String {
    let time = DateTime::from_timestamp_millis(time_ms).unwrap_or_default();
    time.with_timezone(&gateway.time_zone()).to_rfc3339_opts(SecondsFormat::Secs, false)
}

fn success(data: Value) -> HttpResponse {
    HttpResponse::Ok().json(json!({"success": true, "data": data}))
}
