//! History in buckets of time, for charts. Buckets without data are left out.

use std::collections::BTreeMap;

use actix_web::HttpResponse;
use serde::Serialize;
use taxiflow_proto::AlertKind;
use taxiflow_store::TimeRange;
use utoipa::ToSchema;

use super::{Period, ResolvedRange, Step};
use crate::{
    auth::Reader,
    http::{Answer, Params, PathId, Problem},
    state::Gateway,
};

/// The range and the buckets that were used.
#[derive(Serialize, ToSchema)]
struct Buckets {
    from_ms: i64,
    to_ms: i64,
    step_s: i64,
}

impl Buckets {
    fn new(range: TimeRange, step_ms: i64) -> Self {
        Self { from_ms: range.from_ms, to_ms: range.to_ms - 1, step_s: step_ms / 1000 }
    }
}

#[derive(Clone, Copy, Default, Serialize, ToSchema)]
pub struct AlertCounts {
    pub speed_alerts: u64,
    pub geofence_alerts: u64,
    pub zone_alerts: u64,
    pub silent_alerts: u64,
    pub shared_id_alerts: u64,
    pub sos_alerts: u64,
}

impl AlertCounts {
    fn total(self) -> u64 {
        let Self { speed_alerts, geofence_alerts, zone_alerts, silent_alerts, shared_id_alerts, sos_alerts } = self;
        speed_alerts + geofence_alerts + zone_alerts + silent_alerts + shared_id_alerts + sos_alerts
    }
}

/// Returns the counts of alerts, keyed by the start of their bucket.
pub async fn alert_buckets(
    gateway: &Gateway,
    taxi_id: Option<&str>,
    range: TimeRange,
    step_ms: i64,
) -> Result<BTreeMap<i64, AlertCounts>, Problem> {
    let mut buckets = BTreeMap::<i64, AlertCounts>::new();
    for counted in gateway.history.alert_counts(taxi_id, range, step_ms).await? {
        let bucket = buckets.entry(counted.time_ms).or_default();
        match counted.kind {
            AlertKind::Speed => bucket.speed_alerts += counted.count,
            AlertKind::Geofence => bucket.geofence_alerts += counted.count,
            AlertKind::ZoneEnter | AlertKind::ZoneLeave | AlertKind::ZoneDwell | AlertKind::ZoneSpeed => {
                bucket.zone_alerts += counted.count
            }
            AlertKind::Silent => bucket.silent_alerts += counted.count,
            AlertKind::SharedId => bucket.shared_id_alerts += counted.count,
            AlertKind::Sos => bucket.sos_alerts += counted.count,
            AlertKind::Unspecified => {}
        }
    }
    Ok(buckets)
}

#[derive(Serialize, ToSchema)]
struct Trends<'a> {
    taxi_id: &'a str,
    #[serde(flatten)]
    buckets: Buckets,
    points: Vec<TrendPoint>,
}

#[derive(Serialize, ToSchema)]
struct TrendPoint {
    /// The start of the bucket.
    timestamp_ms: i64,
    /// The mean speed of the bucket's accepted fixes.
    speed: f64,
    max_speed: f64,
    /// The trip's average speed at the bucket's last fix.
    avg_speed: f64,
    total_distance_km: f64,
    /// The mean latency from sending to processing. Null for backfilled fixes.
    #[schema(required)]
    latency_ms: Option<f64>,
    #[serde(flatten)]
    alerts: AlertCounts,
}

/// Get a taxi's trends
#[utoipa::path(
    get, path = "/api/v1/taxis/{id}/trends", tag = "History", operation_id = "getTrends",
    params(("id" = String, Path, example = "7", description = "The taxi's id, percent-encoded."), Period, Step),
    responses(
        (status = 200, description = "Speed, distance, latency and alerts by bucket.", body = Trends),
        (status = 404, description = "There is no such taxi.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn trends(gateway: Reader, PathId(id): PathId, params: Params) -> Answer {
    let step = Step::read(&params)?;
    let range = Period::read(&params, &gateway)?.resolve_for_taxi(&gateway, &id).await?;
    let step_ms = step.ms_for(range)?;
    let alerts = alert_buckets(&gateway, Some(&id), range, step_ms).await?;
    let points = gateway.history.trend(&id, range, step_ms).await?.into_iter().map(|point| TrendPoint {
        timestamp_ms: point.time_ms,
        speed: point.speed_kmh,
        max_speed: point.max_speed_kmh,
        avg_speed: point.avg_speed_kmh,
        total_distance_km: point.distance_km,
        latency_ms: point.latency_ms,
        alerts: alerts.get(&point.time_ms).copied().unwrap_or_default(),
    });
    Ok(HttpResponse::Ok().json(Trends {
        taxi_id: &id,
        buckets: Buckets::new(range, step_ms),
        points: points.collect(),
    }))
}

#[derive(Serialize, ToSchema)]
struct AlertTotals {
    #[serde(flatten)]
    buckets: Buckets,
    total: u64,
    #[serde(flatten)]
    by_type: AlertCounts,
    points: Vec<AlertPoint>,
}

#[derive(Serialize, ToSchema)]
struct AlertPoint {
    /// The start of the bucket.
    timestamp_ms: i64,
    #[serde(flatten)]
    alerts: AlertCounts,
}

/// Count alerts by type
#[utoipa::path(
    get, path = "/api/v1/alerts/totals", tag = "History", operation_id = "getAlertTotals",
    params(("taxi_id" = Option<String>, Query, min_length = 1, description = "Only those of this taxi."), Period, Step),
    responses((status = 200, description = "The totals of the range, and of each bucket.", body = AlertTotals)),
)]
pub async fn alert_totals(gateway: Reader, params: Params) -> Answer {
    let taxi_id = params.taxi_id()?;
    let step = Step::read(&params)?;
    let range = Period::read(&params, &gateway)?.resolve_for_alerts(&gateway, taxi_id).await?;
    let step_ms = step.ms_for(range)?;
    let buckets = alert_buckets(&gateway, taxi_id, range, step_ms).await?;
    let by_type = AlertCounts {
        speed_alerts: buckets.values().map(|bucket| bucket.speed_alerts).sum(),
        geofence_alerts: buckets.values().map(|bucket| bucket.geofence_alerts).sum(),
        zone_alerts: buckets.values().map(|bucket| bucket.zone_alerts).sum(),
        silent_alerts: buckets.values().map(|bucket| bucket.silent_alerts).sum(),
        shared_id_alerts: buckets.values().map(|bucket| bucket.shared_id_alerts).sum(),
        sos_alerts: buckets.values().map(|bucket| bucket.sos_alerts).sum(),
    };
    Ok(HttpResponse::Ok().json(AlertTotals {
        buckets: Buckets::new(range, step_ms),
        total: by_type.total(),
        by_type,
        points: buckets.into_iter().map(|(timestamp_ms, alerts)| AlertPoint { timestamp_ms, alerts }).collect(),
    }))
}

#[derive(Serialize, ToSchema)]
struct FleetHistory {
    #[serde(flatten)]
    buckets: Buckets,
    points: Vec<FleetPoint>,
}

/// The last totals of a bucket.
#[derive(Serialize, ToSchema)]
struct FleetPoint {
    /// The start of the bucket.
    timestamp_ms: i64,
    active_taxis: u64,
    in_transit_taxis: u64,
    ended_trips: u64,
    total_distance_km: f64,
    speed_alerts: u64,
    geofence_alerts: u64,
}

/// Get the history of the fleet's totals
#[utoipa::path(
    get, path = "/api/v1/fleet/history", tag = "Fleet", operation_id = "getFleetHistory",
    params(Period, Step),
    responses((status = 200, description = "The totals by bucket of the fleet's event time.", body = FleetHistory)),
)]
pub async fn fleet_history(gateway: Reader, params: Params) -> Answer {
    let step = Step::read(&params)?;
    let ResolvedRange { range, .. } = Period::read(&params, &gateway)?.resolve(&gateway, None).await?;
    let step_ms = step.ms_for(range)?;
    let points = gateway.history.fleet_history(range, step_ms).await?.into_iter().map(|point| FleetPoint {
        timestamp_ms: point.time_ms,
        active_taxis: point.totals.active_taxis,
        in_transit_taxis: point.totals.in_transit_taxis,
        ended_trips: point.totals.ended_trips,
        total_distance_km: point.totals.distance_km(),
        speed_alerts: point.totals.speed_alerts,
        geofence_alerts: point.totals.geofence_alerts,
    });
    Ok(HttpResponse::Ok().json(FleetHistory { buckets: Buckets::new(range, step_ms), points: points.collect() }))
}
