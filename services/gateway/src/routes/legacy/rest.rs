//! The predecessor's routes for taxis and incidents.

use std::{sync::Arc, time::Duration};

use actix_web::{HttpResponse, http::header::ContentType, web};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{json, value::RawValue};

use super::{
    fleet_list::{FleetList, FleetListCache, fleet_size},
    shapes,
};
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

pub async fn taxis(gateway: Reader, cache: web::Data<FleetListCache>) -> Answer {
    let run = gateway.loaded_feed()?.run.lock().clone();
    let list = cache.get(&gateway, Duration::ZERO).await?;
    let start = format!(
        r#"{{"total_taxi_fleet_size":{},"data_replay_mode":{},"data_replay_speed":{},"taxis":["#,
        fleet_size(&gateway.feed),
        json!(run.as_ref().map_or("actual", |run| &run.mode)),
        json!(run.as_ref().map_or("1", |run| &run.speed)),
    );
    Ok(stream_array(start, list, move |list, batch| list.encode_taxis(batch, &gateway), "]}"))
}

pub async fn ids(gateway: Reader, cache: web::Data<FleetListCache>) -> Answer {
    gateway.loaded_feed()?;
    let list = cache.get(&gateway, Duration::ZERO).await?;
    Ok(stream_array("[".to_owned(), list, FleetList::encode_ids, "]"))
}

/// Sends `start`, the items of each batch with commas between, and `end`. A batch is encoded on a blocking thread.
fn stream_array(
    start: String,
    list: Arc<FleetList>,
    encode: impl Fn(&FleetList, usize) -> Vec<Box<RawValue>> + Clone + Send + 'static,
    end: &'static str,
) -> HttpResponse {
    let batches = stream::iter(0..list.batches()).then(move |batch| {
        let list = list.clone();
        let encode = encode.clone();
        web::block(move || encode(&list, batch))
    });
    let mut separator = "";
    let items = batches.map_err(|error| actix_web::Error::from(Problem::from(error))).map_ok(move |items| {
        let mut text = String::new();
        for item in items {
            text.push_str(std::mem::replace(&mut separator, ","));
            text.push_str(item.get());
        }
        text
    });
    let texts = stream::iter([Ok(start)]).chain(items).chain(stream::iter([Ok(end.to_owned())]));
    HttpResponse::Ok().content_type(ContentType::json()).streaming(texts.map_ok(web::Bytes::from))
}

pub async fn incidents(gateway: Reader) -> Answer {
    let recent = gateway.live.recent_alerts(MAX_INCIDENTS).await?;
    Ok(HttpResponse::Ok().json(shapes::incidents(recent.total, recent.alerts.iter(), gateway.time_zone())))
}
