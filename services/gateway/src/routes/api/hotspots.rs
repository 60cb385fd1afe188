//! Congestion hotspots, now and in history.

use actix_web::{HttpResponse, web::Data};
use serde::Serialize;
use taxiflow_hex::CellIndex;
use taxiflow_proto::{
    self as proto,
    time::{LocalTime, Tz},
};
use taxiflow_store::TimeRange;
use utoipa::ToSchema;

use super::{
    Period,
    cities::{CitiesCache, Corner, boundary},
};
use crate::{
    auth::Reader,
    http::{Answer, Params},
};

/// Cells where traffic is much slower than around them.
#[derive(Serialize, ToSchema)]
struct Hotspot {
    id: String,
    city: String,
    /// `YYYY-MM-DD HH:MM:SS` in the configured time zone.
    #[schema(value_type = String)]
    timestamp: LocalTime,
    /// The end of the five minutes in which the hotspot was found.
    timestamp_ms: i64,
    latitude: f64,
    longitude: f64,
    /// In km/h.
    speed: f64,
    surrounding_speed: f64,
    cells: Vec<String>,
    /// Each cell's corners as `[longitude, latitude]`. The first corner is not repeated at the end.
    #[schema(value_type = Vec<Vec<Vec<f64>>>)]
    boundaries: Vec<Vec<Corner>>,
}

#[derive(Serialize, ToSchema)]
struct Hotspots {
    hotspots: Vec<Hotspot>,
}

/// List hotspots
///
/// The current hotspots, or with `from` or `to` the hotspots in history. Newest first, and then slowest first.
#[utoipa::path(
    get, path = "/api/v1/hotspots", tag = "Cities", operation_id = "listHotspots",
    params(
        ("bbox" = Option<String>, Query, example = "116.3,39.8,116.5,40.0", description = "Only those whose centre is in `west,south,east,north`."),
        Period,
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 10000, description = "1,000 by default."),
    ),
    responses((status = 200, description = "The hotspots.", body = Hotspots)),
)]
pub async fn list(gateway: Reader, cities: Data<CitiesCache>, params: Params) -> Answer {
    let within = params.bbox()?;
    let range = Period::read(&params, &gateway)?.open_ended();
    let limit = params.count("limit", 1..=10_000)?.unwrap_or(1000);
    let mut found = if range == TimeRange::ALL {
        let summaries = gateway.live.city_views(&cities.current().touching(within)).await?;
        let current = summaries.into_iter().flat_map(|view| view.summary.unwrap_or_default().hotspots);
        current
            .filter(|hotspot| within.is_none_or(|within| within.contains(hotspot.latitude, hotspot.longitude)))
            .collect()
    } else {
        gateway.history.hotspots(range, within, limit).await?
    };
    found.sort_by(|a, b| b.time_ms.cmp(&a.time_ms).then(a.speed_kmh.total_cmp(&b.speed_kmh)));
    let hotspots = found.into_iter().take(limit).map(|hotspot| Hotspot::new(hotspot, gateway.time_zone())).collect();
    Ok(HttpResponse::Ok().json(Hotspots { hotspots }))
}

impl Hotspot {
    fn new(hotspot: proto::Hotspot, time_zone: Tz) -> Self {
        let cells: Vec<_> = hotspot.cells.iter().filter_map(|&cell| CellIndex::try_from(cell).ok()).collect();
        let tenths = |kmh: f64| (kmh * 10.0).round() / 10.0;
        Self {
            id: format!("{}-{:x}", hotspot.time_ms, hotspot.cells.first().unwrap_or(&0)),
            city: hotspot.city,
            timestamp: LocalTime::new(hotspot.time_ms, time_zone),
            timestamp_ms: hotspot.time_ms,
            latitude: hotspot.latitude,
            longitude: hotspot.longitude,
            speed: tenths(hotspot.speed_kmh),
            surrounding_speed: tenths(hotspot.surrounding_speed_kmh),
            boundaries: cells.iter().copied().map(boundary).collect(),
            cells: cells.iter().map(CellIndex::to_string).collect(),
        }
    }
}
