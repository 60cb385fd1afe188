//! Making, changing and deleting zones. The gateway checks a zone and publishes it; the processor does the rest.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    time::{Duration, Instant},
};

use actix_web::{HttpResponse, http::StatusCode, rt, web};
use serde_json::Value;
use taxiflow_proto::{FORMAT, Message, ZoneRecord};
use taxiflow_stream::Outgoing;
use taxiflow_zones::{MAX_ZONES, features_of};
use utoipa::ToSchema;

use super::zones::{Zone, Zones, feature, no_such_zone};
use crate::{
    auth::Admin,
    http::{Answer, PathId, Problem, read_body},
    topics::deliver,
};

/// The longest time that a response waits for the shards to apply the change.
const APPLY_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "it only describes a body")]
enum OneOrManyZones {
    One(Box<Zone>),
    Many(Zones),
}

/// Make zones
///
/// One Feature, or a FeatureCollection. If one zone is refused, no zone is made.
#[utoipa::path(
    post, path = "/api/v1/zones", tag = "Zones", operation_id = "createZones", request_body = OneOrManyZones,
    responses(
        (status = 201, description = "What was sent, with ids.", body = OneOrManyZones),
        (status = 409, description = "An id is taken, or there are too many zones.", body = Problem, content_type = "application/problem+json"),
        (status = 413, description = "Too many bytes.", body = Problem, content_type = "application/problem+json"),
        (status = 422, description = "A zone is not valid.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn create(gateway: Admin, body: web::Payload) -> Answer {
    let document = read_json(&gateway, body).await?;
    let is_collection = document["type"] == "FeatureCollection";
    let zones = web::block(move || {
        let numbered = (1..).zip(features_of(document).map_err(invalid)?);
        let check = |(number, feature): (usize, Value)| {
            let id = taxiflow_zones::Zone::id_of(&feature)
                .unwrap_or_else(|| format!("{:016x}", RandomState::new().hash_one(number)));
            record(id, feature).map_err(|problem| {
                if is_collection { invalid(format!("feature {number}: {problem}")) } else { problem }
            })
        };
        numbered.map(check).collect::<Result<Vec<_>, _>>()
    })
    .await??;
    check_new(&gateway, &zones)?;
    let mut features: Vec<_> = zones.iter().map(|zone| feature(zone, &HashMap::new())).collect();
    publish(&gateway, zones).await?;
    Ok(match features.pop_if(|_| !is_collection) {
        Some(feature) => HttpResponse::Created().json(feature),
        None => HttpResponse::Created().json(Zones::FeatureCollection { features, next_cursor: None }),
    })
}

/// Replace or make a zone
#[utoipa::path(
    put, path = "/api/v1/zones/{id}", tag = "Zones", operation_id = "putZone", request_body = Zone,
    params(("id" = String, Path, description = "The zone's id, percent-encoded.")),
    responses(
        (status = 200, description = "The zone was replaced.", body = Zone),
        (status = 201, description = "The zone was made, because it did not exist.", body = Zone),
        (status = 409, description = "The zone is from the file, or there are too many.", body = Problem, content_type = "application/problem+json"),
        (status = 413, description = "Too many bytes.", body = Problem, content_type = "application/problem+json"),
        (status = 422, description = "The zone is not valid.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn put(gateway: Admin, PathId(id): PathId, body: web::Payload) -> Answer {
    let document = read_json(&gateway, body).await?;
    let zone = web::block(move || record(id, document)).await??;
    let exists = exists_and_may_change(&gateway, &zone.id)?;
    if !exists {
        check_new(&gateway, std::slice::from_ref(&zone))?;
    }
    publish(&gateway, vec![zone.clone()]).await?;
    let feature = feature(&zone, &gateway.feed.zones.read().occupancy());
    Ok(HttpResponse::build(if exists { StatusCode::OK } else { StatusCode::CREATED }).json(feature))
}

/// Delete a zone
#[utoipa::path(
    delete, path = "/api/v1/zones/{id}", tag = "Zones", operation_id = "deleteZone",
    params(("id" = String, Path, description = "The zone's id, percent-encoded.")),
    responses(
        (status = 204, description = "The zone was deleted."),
        (status = 404, description = "There is no such zone.", body = Problem, content_type = "application/problem+json"),
        (status = 409, description = "The zone is from the file.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn delete(gateway: Admin, PathId(id): PathId) -> Answer {
    if !exists_and_may_change(&gateway, &id)? {
        return Err(no_such_zone());
    }
    publish(&gateway, vec![ZoneRecord { format: FORMAT, id, ..ZoneRecord::default() }]).await?;
    Ok(HttpResponse::NoContent().finish())
}

async fn read_json(gateway: &Admin, body: web::Payload) -> Result<Value, Problem> {
    let body = read_body(body, gateway.settings().max_body_bytes).await?;
    serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body))
        .map_err(|error| Problem::bad_request(format!("the body is not JSON: {error}")))
}

fn record(id: String, mut feature: Value) -> Result<ZoneRecord, Problem> {
    if let Some(properties) = feature.get_mut("properties").and_then(Value::as_object_mut) {
        properties.retain(|name, _| name != "occupancy" && name != "from_file");
    }
    taxiflow_zones::Zone::validated(&id, &feature).map_err(invalid)?;
    Ok(ZoneRecord { format: FORMAT, id, feature: feature.to_string(), from_file: false })
}

fn invalid(reason: impl ToString) -> Problem {
    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, reason.to_string())
}

fn conflict(detail: String) -> Problem {
    Problem::new(StatusCode::CONFLICT, detail)
}

/// Returns whether the zone exists. Fails if the zone comes from the file, because the API cannot change such a zone.
fn exists_and_may_change(gateway: &Admin, id: &str) -> Result<bool, Problem> {
    match gateway.loaded_feed()?.zones.read().zones.get(id) {
        Some(zone) if zone.from_file => Err(conflict("this zone comes from zones.file: change it there".to_owned())),
        zone => Ok(zone.is_some()),
    }
}

fn check_new(gateway: &Admin, zones: &[ZoneRecord]) -> Result<(), Problem> {
    let table = gateway.loaded_feed()?.zones.read();
    let mut seen = HashSet::new();
    if let Some(ZoneRecord { id, .. }) =
        zones.iter().find(|zone| table.zones.contains_key(&zone.id) || !seen.insert(&zone.id))
    {
        return Err(conflict(format!("the id {id:?} is taken; change a zone with PUT")));
    }
    if table.zones.len() + zones.len() > MAX_ZONES {
        return Err(conflict(format!("there can be at most {MAX_ZONES} zones")));
    }
    Ok(())
}

/// Succeeds once the log has the records. Before it returns, it waits a short time for the shards to apply them.
async fn publish(gateway: &Admin, zones: Vec<ZoneRecord>) -> Result<(), Problem> {
    let topics = gateway.topics()?;
    let deadline = Instant::now() + gateway.settings().ingest_timeout.get();
    let log = topics.log.clone();
    let topic = topics.zones.clone();
    let end = web::block(move || {
        let values: Vec<_> = zones.iter().map(Message::encode_to_vec).collect();
        let records = zones.iter().zip(&values);
        let records = records.map(|(zone, value)| Outgoing {
            topic: &topic,
            partition: 0,
            key: Some(zone.id.as_bytes()),
            value: Some(value),
        });
        deliver(&*log, records, deadline).map(|()| log.offsets(&topic, 0).map_or(u64::MAX, |offsets| offsets.end))
    })
    .await??;
    let began = Instant::now();
    while !gateway.feed.zones.read().all_have(end) && began.elapsed() < APPLY_TIMEOUT {
        rt::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}
