//! The OpenAPI document. The crate's `openapi.json` is a copy, from which the dashboard takes its types.

use std::sync::LazyLock;

use actix_web::HttpResponse;
use serde_json::{Value, json};
use utoipa::OpenApi;

use super::{
    about, alerts, cells, daily, erasure, hotspots, pipeline, rejects, series, taxis, timeline, track, zone_changes,
    zones,
};
use crate::{
    http::Problem,
    routes::{ingest, live},
};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Taxiflow",
        description = "Where a fleet's taxis are, where they have been, and what they did wrong. Ids are strings, \
            speeds km/h, and times that end in `_ms` milliseconds since 1970. Send a token as `Authorization: Bearer`, \
            or as `?token=`.",
    ),
    tags(
        (name = "Taxis", description = "Where the taxis are now."),
        (name = "History", description = "Tracks, trends and alerts."),
        (name = "Fleet", description = "The fleet as a whole."),
        (name = "Zones", description = "Areas with alerts of their own. Changing them needs the role `admin`."),
        (name = "Cities", description = "Supply, demand and congestion, by hexagon."),
        (name = "Live", description = "Changes as they happen."),
        (name = "Devices", description = "Sending fixes, with the role `ingest`."),
        (name = "Pipeline", description = "How the system is doing."),
    ),
    paths(
        taxis::list, taxis::one, erasure::erase, taxis::nearest, taxis::search,
        track::track, series::trends, alerts::list, series::alert_totals,
        about::fleet, series::fleet_history, about::config,
        timeline::timeline, daily::taxis, daily::fleet,
        zones::list, zone_changes::create, zones::one, zone_changes::put, zone_changes::delete, zones::occupancy,
        cells::list, cells::one, hotspots::list, ingest::rides::post,
        live::client::connect,
        ingest::positions::post, ingest::osmand::report,
        pipeline::pipeline, rejects::list, about::run,
    ),
    components(schemas(Problem, live::ServerMessage, live::ClientMessage)),
)]
struct Api;

/// The errors that every route can give, besides its own responses.
const PROBLEMS: [(&str, &str); 5] = [
    ("400", "A parameter is wrong."),
    ("401", "The token is missing or not known."),
    ("403", "The role, the Origin or the Host is not allowed."),
    ("429", "Too many requests."),
    ("503", "A store or Kafka is not available, or the gateway is full."),
];

pub static DOCUMENT: LazyLock<Value> = LazyLock::new(|| {
    let mut document = json!(Api::openapi());
    document["components"]["securitySchemes"] = json!({
        "bearer": {"type": "http", "scheme": "bearer"},
        "basic": {"type": "http", "scheme": "basic", "description": "The token is the password."},
        "query": {"type": "apiKey", "in": "query", "name": "token"},
    });
    document["security"] = json!([{"bearer": []}, {"basic": []}, {"query": []}, {}]);

    let content = json!({Problem::MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}});
    for operation in members(&mut document["paths"]).flat_map(members) {
        for (status, description) in PROBLEMS {
            operation["responses"][status] = json!({"description": description, "content": content});
        }
    }
    ingest::osmand::document_get(&mut document["paths"]["/osmand"]);
    document
});

fn members(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    object.as_object_mut().into_iter().flat_map(|object| object.values_mut())
}

pub async fn serve() -> HttpResponse {
    HttpResponse::Ok().json(&*DOCUMENT)
}

#[cfg(test)]
mod tests {
    use std::{env, fs};

    #[test]
    fn the_committed_document_is_current() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi.json");
        let current = format!("{:#}\n", *super::DOCUMENT);
        if env::var_os("UPDATE_OPENAPI").is_some() {
            fs::write(path, &current).unwrap();
        }
        let hint = "openapi.json is out of date: run `UPDATE_OPENAPI=1 cargo test -p taxiflow-gateway --lib openapi`";
        assert!(fs::read_to_string(path).unwrap() == current, "{hint}");
    }
}
