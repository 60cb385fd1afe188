//! The REST routes under `/api/v1`.

mod about;
mod alerts;
mod docs;
mod export;
mod openapi;
mod pipeline;
mod range;
mod rejects;
mod series;
mod taxis;
mod track;

use actix_web::{HttpResponse, HttpResponseBuilder, web};

pub use self::{
    pipeline::LagCache,
    range::{Period, Step},
    series::alert_buckets,
};
use crate::http::{NEXT_CURSOR, get};

pub fn routes(config: &mut web::ServiceConfig) {
    config
        .service(get("/api/v1/taxis", taxis::list))
        .service(get("/api/v1/taxis/{id}", taxis::one))
        .service(get("/api/v1/taxis/{id}/track", track::track))
        .service(get("/api/v1/taxis/{id}/trends", series::trends))
        .service(get("/api/v1/nearest", taxis::nearest))
        .service(get("/api/v1/search", taxis::search))
        .service(get("/api/v1/alerts", alerts::list))
        .service(get("/api/v1/alerts/totals", series::alert_totals))
        .service(get("/api/v1/fleet", about::fleet))
        .service(get("/api/v1/fleet/history", series::fleet_history))
        .service(get("/api/v1/rejects", rejects::list))
        .service(get("/api/v1/pipeline", pipeline::pipeline))
        .service(get("/api/v1/run", about::run))
        .service(get("/api/v1/config", about::config))
        .service(get("/api/v1/openapi.json", openapi::serve))
        .service(get("/api/v1/docs", docs::serve));
}

/// Begins the answer with a page of a list.
fn page(next_cursor: Option<&str>) -> HttpResponseBuilder {
    let mut response = HttpResponse::Ok();
    if let Some(cursor) = next_cursor {
        response.insert_header((NEXT_CURSOR, cursor));
    }
    response
}
