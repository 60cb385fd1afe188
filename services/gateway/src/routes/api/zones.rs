//! Reading zones and their occupancy. They come from the topics, so they need no store.

use std::{
    collections::{BTreeMap, HashMap},
    ops::Bound,
};

use actix_web::HttpResponse;
use serde::Serialize;
use serde_json::{Value, json};
use taxiflow_proto::ZoneRecord;
use taxiflow_zones::key_of;
use utoipa::ToSchema;

use crate::{
    auth::Reader,
    http::{self, Answer, Params, PathId, Problem},
};

const MAX_PAGE_BYTES: usize = 8 << 20;

/// A GeoJSON Feature: a Polygon, a MultiPolygon, or a Point with `radius_m` for a circle.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes what `taxiflow_zones` reads")]
pub(super) struct Zone {
    #[schema(pattern = "^Feature$", example = "Feature")]
    r#type: String,
    /// The gateway generates an id for a new zone that has none.
    #[schema(nullable = false)]
    id: Option<String>,
    geometry: ZoneGeometry,
    properties: ZoneProperties,
}

#[derive(ToSchema)]
#[serde(tag = "type")]
#[expect(dead_code, reason = "it only describes what `taxiflow_zones` reads")]
enum ZoneGeometry {
    Point {
        #[schema(example = json!([116.4273, 39.9029]))]
        coordinates: Vec<f64>,
    },
    Polygon {
        coordinates: Vec<Vec<Vec<f64>>>,
    },
    MultiPolygon {
        coordinates: Vec<Vec<Vec<Vec<f64>>>>,
    },
}

/// Other properties are kept.
#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes what `taxiflow_zones` reads")]
struct ZoneProperties {
    #[schema(min_length = 1, max_length = 120, example = "Beijing Station")]
    name: String,
    /// Any of `enter`, `leave` and `dwell`. By default the first two.
    alerts: Option<Vec<String>>,
    /// A duration with a unit. By default `10m`.
    dwell_after: Option<String>,
    speed_limit_kmh: Option<f64>,
    margin_m: Option<f64>,
    #[schema(example = 500)]
    radius_m: Option<f64>,
    /// The number of taxis in the zone. Ignored in a request.
    occupancy: Option<u64>,
    /// The zone comes from `zones.file`, and cannot be changed here. Ignored in a request.
    from_file: Option<bool>,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "type")]
pub(super) enum Zones {
    FeatureCollection {
        #[schema(value_type = Vec<Zone>)]
        features: Vec<Value>,
        next_cursor: Option<String>,
    },
}

pub(super) fn feature(zone: &ZoneRecord, occupancy: &HashMap<u64, u64>) -> Value {
    let stored = serde_json::from_str::<Value>(&zone.feature).ok().filter(|feature| feature["properties"].is_object());
    let mut feature = stored.unwrap_or_default();
    feature["id"] = json!(zone.id);
    feature["properties"]["occupancy"] = json!(occupancy.get(&key_of(&zone.id)).unwrap_or(&0));
    feature["properties"]["from_file"] = json!(zone.from_file);
    feature
}

pub(super) fn no_such_zone() -> Problem {
    Problem::not_found("there is no zone with this id")
}

/// List zones
#[utoipa::path(
    get, path = "/api/v1/zones", tag = "Zones", operation_id = "listZones",
    params(
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 10000, description = "1,000 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses((status = 200, description = "A page of zones, by id.", body = Zones)),
)]
pub async fn list(gateway: Reader, params: Params) -> Answer {
    let limit = params.count("limit", 1..=10_000)?.unwrap_or(1000);
    let start = params.cursor::<String>("cursor")?.map_or(Bound::Unbounded, Bound::Excluded);

    let table = gateway.loaded_feed()?.zones.read();
    let mut remaining = table.zones.range((start, Bound::Unbounded)).peekable();
    let mut page = Vec::new();
    let mut bytes = 0;
    while let Some((_, zone)) = remaining.next_if(|_| page.len() < limit && bytes < MAX_PAGE_BYTES) {
        bytes += zone.feature.len();
        page.push(zone.clone());
    }
    let has_more = remaining.peek().is_some();
    let occupancy = table.occupancy();
    // The follower must not wait for the lock while the features are parsed.
    drop(table);

    let next_cursor = page.last().filter(|_| has_more).map(|last| http::cursor(&last.id));
    let features = page.iter().map(|zone| feature(zone, &occupancy)).collect();
    Ok(http::page_response(next_cursor.as_deref()).json(Zones::FeatureCollection { features, next_cursor }))
}

/// Get a zone
#[utoipa::path(
    get, path = "/api/v1/zones/{id}", tag = "Zones", operation_id = "getZone",
    params(("id" = String, Path, description = "The zone's id, percent-encoded.")),
    responses(
        (status = 200, description = "The zone.", body = Zone),
        (status = 404, description = "There is no such zone.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn one(gateway: Reader, PathId(id): PathId) -> Answer {
    let table = gateway.loaded_feed()?.zones.read();
    Ok(HttpResponse::Ok().json(feature(table.zones.get(&id).ok_or_else(no_such_zone)?, &table.occupancy())))
}

#[derive(Serialize, ToSchema)]
struct Occupancy<'a> {
    /// The number of taxis in each zone that has any, by its id.
    zones: BTreeMap<&'a str, u64>,
}

/// Count the taxis in each zone
#[utoipa::path(
    get, path = "/api/v1/occupancy", tag = "Zones", operation_id = "getOccupancy",
    responses((status = 200, description = "The zones that have a taxi in them.", body = Occupancy)),
)]
pub async fn occupancy(gateway: Reader) -> Answer {
    let table = gateway.loaded_feed()?.zones.read();
    let taxis = table.occupancy();
    let zones = table.zones.keys().filter_map(|id| Some((id.as_str(), *taxis.get(&key_of(id))?))).collect();
    Ok(HttpResponse::Ok().json(Occupancy { zones }))
}
