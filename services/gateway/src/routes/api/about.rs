//! The fleet as a whole, the run that feeds it, and the settings that a map needs.

use actix_web::HttpResponse;
use serde::Serialize;
use taxiflow_service::{Settings, settings::GatewaySettings};
use utoipa::ToSchema;

use crate::{auth::Reader, http::Answer, model::Fleet};

/// The dark style and the attribution that belong to the default `gateway.base_map`.
const DEFAULT_DARK_MAP: &str = "https://tiles.openfreemap.org/styles/dark";
const DEFAULT_ATTRIBUTION: &str = "OpenFreeMap © OpenMapTiles, data from OpenStreetMap";

/// Get the fleet's totals
#[utoipa::path(
    get, path = "/api/v1/fleet", tag = "Fleet", operation_id = "getFleet",
    responses((status = 200, description = "The totals, which are all 0 before the first fix.", body = Fleet)),
)]
pub async fn fleet(gateway: Reader) -> Answer {
    Ok(HttpResponse::Ok().json(Fleet::from(&gateway.live.fleet().await?.unwrap_or_default())))
}

#[derive(Serialize, ToSchema)]
struct CurrentRun {
    #[schema(required)]
    run: Option<Run>,
}

/// A replay or a simulation.
#[derive(Serialize, ToSchema)]
struct Run {
    id: String,
    /// `actual` or `simulated`.
    mode: String,
    /// A factor, or `max`.
    speed: String,
    fleet_size: u64,
    /// Null for a run with no end.
    #[schema(required)]
    total_fixes: Option<u64>,
    sent_fixes: u64,
    finished: bool,
    started_at_ms: i64,
}

/// Get the newest run
#[utoipa::path(
    get, path = "/api/v1/run", tag = "Pipeline", operation_id = "getRun",
    responses((status = 200, description = "The newest replay or simulation, if there was one.", body = CurrentRun)),
)]
pub async fn run(gateway: Reader) -> Answer {
    let run = gateway.loaded_feed()?.run.lock().clone().map(|run| Run {
        id: run.id.to_string(),
        mode: run.mode,
        speed: run.speed,
        fleet_size: run.fleet_size,
        total_fixes: (run.total_fixes != 0).then_some(run.total_fixes),
        sent_fixes: run.sent_fixes,
        finished: run.finished,
        started_at_ms: run.started_at_ms,
    });
    Ok(HttpResponse::Ok().json(CurrentRun { run }))
}

#[derive(Serialize, ToSchema)]
struct Config<'a> {
    version: &'a str,
    centre: Centre,
    /// This and `range_km` take in the whole Earth while the centre comes from the data.
    geofence_km: f64,
    range_km: f64,
    speed_limit_kmh: f64,
    /// The IANA time zone of every `timestamp`.
    timezone: &'a str,
    place: PlaceStatus,
    /// The caller's role: `read` or `admin`.
    role: &'a str,
    #[schema(required)]
    base_map: Option<BaseMap<'a>>,
}

#[derive(Serialize, ToSchema)]
struct Centre {
    latitude: f64,
    longitude: f64,
}

/// Where the centre comes from, and whether it fits the fleet.
#[derive(Serialize, ToSchema)]
struct PlaceStatus {
    source: PlaceSource,
    /// False while further fixes can still change the centre and the time zone.
    is_final: bool,
    /// Where the fleet is, if most of its taxis are far out of range.
    #[schema(required)]
    suggestion: Option<SuggestedPlace>,
}

/// With `data`, every taxi is in range, and there is no geofence.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum PlaceSource {
    Default,
    Settings,
    Data,
}

/// The values for `rules.centre_lat`, `rules.centre_lon` and `timezone`.
#[derive(Serialize, ToSchema)]
struct SuggestedPlace {
    latitude: f64,
    longitude: f64,
    timezone: &'static str,
}

/// Each address is a MapLibre style, or a template for raster tiles if it contains `{z}`.
#[derive(Serialize, ToSchema)]
struct BaseMap<'a> {
    url: &'a str,
    dark_url: &'a str,
    /// Plain text.
    attribution: &'a str,
}

/// Get what a map needs to know
#[utoipa::path(
    get, path = "/api/v1/config", tag = "Fleet", operation_id = "getConfig",
    responses((status = 200, description = "The city, the limits and the base map.", body = Config)),
)]
pub async fn config(gateway: Reader) -> Answer {
    // This is read first, so that a place that is given as final is the last one.
    let is_final = !gateway.ctx.is_surveying();
    let settings = gateway.ctx.current_settings();
    let rules = &settings.rules;
    let suggestion = gateway.far_fleet.suggest_place(&gateway.ctx, &gateway.feed).map(|place| SuggestedPlace {
        latitude: place.latitude,
        longitude: place.longitude,
        timezone: place.time_zone.name(),
    });
    Ok(HttpResponse::Ok().json(Config {
        version: env!("CARGO_PKG_VERSION"),
        centre: Centre { latitude: rules.centre_lat, longitude: rules.centre_lon },
        geofence_km: rules.geofence_km,
        range_km: rules.range_km,
        speed_limit_kmh: rules.speed_limit_kmh,
        timezone: settings.timezone.name(),
        place: PlaceStatus { source: place_source(&settings), is_final, suggestion },
        role: gateway.role.name(),
        base_map: base_map(gateway.settings()),
    }))
}

fn place_source(settings: &Settings) -> PlaceSource {
    if settings.place.is_from_data() {
        PlaceSource::Data
    } else if settings.centre_is_set() {
        PlaceSource::Settings
    } else {
        PlaceSource::Default
    }
}

fn base_map(settings: &GatewaySettings) -> Option<BaseMap<'_>> {
    let url = settings.base_map.as_str();
    let is_default = url == GatewaySettings::default().base_map;
    let dark_url = if is_default { DEFAULT_DARK_MAP } else { url };
    let attribution = if is_default { DEFAULT_ATTRIBUTION } else { "" };
    (url != "off").then(|| BaseMap {
        url,
        dark_url: settings.base_map_dark.as_deref().unwrap_or(dark_url),
        attribution: settings.base_map_attribution.as_deref().unwrap_or(attribution),
    })
}
