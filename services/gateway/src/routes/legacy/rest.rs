//! The predecessor's routes that read the live store.

use actix_web::{HttpResponse, http::header::ContentType, web};
use serde::Serialize;
use serde_json::{json, value::RawValue};
use taxiflow_proto::JsonId;
use taxiflow_store::Taxi;

use super::shapes;
use crate::{
    auth::Reader,
    http::{Answer, Problem},
    state::Gateway,
};

const MAX_INCIDENTS: usize = 10_000;

/// This route gives no data, so it needs no token.
pub async fn health(gateway: web::Data<Gateway>) -> HttpResponse {
    match gateway.live.ping().await {
        Ok(()) => HttpResponse::Ok().json(json!({"status": "ok", "redis": true})),
        Err(_) => HttpResponse::ServiceUnavailable()
            .json(json!({"status": "error", "redis": false, "detail": "the live store is not available"})),
    }
}

#[derive(Serialize)]
struct Taxis<'a> {
    total_taxi_fleet_size: u64,
    data_replay_mode: &'a str,
    data_replay_speed: &'a str,
    taxis: Vec<Box<RawValue>>,
}

pub async fn taxis(gateway: Reader) -> Answer {
    let run = gateway.feed.run.lock().clone();
    let time_zone = gateway.time_zone();
    whole_fleet(&gateway, move |taxis| {
        serde_json::to_vec(&Taxis {
            total_taxi_fleet_size: run.as_ref().map_or(0, |run| run.fleet_size).max(taxis.len() as u64),
            data_replay_mode: run.as_ref().map_or("actual", |run| &run.mode),
            data_replay_speed: run.as_ref().map_or("1", |run| &run.speed),
            taxis: shapes::processed(taxis, time_zone),
        })
    })
    .await
}

pub async fn ids(gateway: Reader) -> Answer {
    whole_fleet(&gateway, |taxis| serde_json::to_vec(&taxis.iter().map(|taxi| JsonId(taxi.id())).collect::<Vec<_>>()))
        .await
}

/// These answers have no pages and can be large, so they are written on a blocking thread.
async fn whole_fleet(
    gateway: &Gateway,
    write: impl FnOnce(&[Taxi]) -> serde_json::Result<Vec<u8>> + Send + 'static,
) -> Answer {
    let _permit = gateway.large_answer_permit().await?;
    let mut taxis = gateway.live.snapshot().await?.taxis;
    let body = web::block(move || {
        shapes::sort_by_id(&mut taxis);
        write(&taxis)
    });
    Ok(HttpResponse::Ok().content_type(ContentType::json()).body(body.await?.map_err(Problem::internal)?))
}

pub async fn incidents(gateway: Reader) -> Answer {
    let recent = gateway.live.recent_alerts(MAX_INCIDENTS).await?;
    Ok(HttpResponse::Ok().json(shapes::incidents(recent.total, recent.alerts.iter(), gateway.time_zone())))
}
