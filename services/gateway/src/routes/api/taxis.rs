//! Where the taxis are now.

use std::collections::BTreeMap;

use actix_web::{HttpResponse, web};
use serde::Serialize;
use taxiflow_store::{Status, Statuses, TaxiQuery};
use utoipa::ToSchema;

use crate::{
    auth::Reader,
    http::{self, Answer, Params, PathId, Problem, checked_id},
    model::Taxi,
};

#[derive(Serialize, ToSchema)]
struct TaxiPage<'a> {
    taxis: Vec<Taxi<'a>>,
    #[schema(required)]
    next_cursor: Option<&'a str>,
}

/// List taxis
///
/// In the order of their ids as text.
#[utoipa::path(
    get, path = "/api/v1/taxis", tag = "Taxis", operation_id = "listTaxis",
    params(
        ("bbox" = Option<String>, Query, pattern = "^-?[0-9.]+(,-?[0-9.]+){3}$",
            example = "116.3,39.8,116.5,40.0",
            description = "`west,south,east,north`. If west is greater than east, the box crosses the antimeridian."),
        ("status" = Option<String>, Query, pattern = "^(moving|standing|ended|active)(,(moving|standing|ended|active))*$",
            example = "moving,standing",
            description = "Any of `moving,standing,ended`, or `active` for the first two."),
        ("in_range" = Option<bool>, Query, description = "Only taxis within `range_km` of the centre, or only the rest."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 10000, description = "1,000 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses((status = 200, description = "A page of taxis.", body = TaxiPage)),
)]
pub async fn list(gateway: Reader, params: Params) -> Answer {
    let query = TaxiQuery {
        within: params.bbox()?,
        statuses: statuses(&params)?.unwrap_or(Statuses::ALL),
        in_range: params.flag("in_range")?,
        after: params.cursor("cursor")?,
        limit: params.count("limit", 1..=10_000)?.unwrap_or(1000),
    };
    let page = gateway.live.taxis(&query).await?;
    let taxis = page.items.iter().map(|taxi| Taxi::new(taxi, gateway.time_zone())).collect();
    let next_cursor = page.next.as_ref().map(http::cursor);
    Ok(http::page_response(next_cursor.as_deref()).json(TaxiPage { taxis, next_cursor: next_cursor.as_deref() }))
}

/// Get one taxi
#[utoipa::path(
    get, path = "/api/v1/taxis/{id}", tag = "Taxis", operation_id = "getTaxi",
    params(("id" = String, Path, example = "7", description = "The taxi's id, percent-encoded.")),
    responses(
        (status = 200, description = "The taxi.", body = Taxi),
        (status = 404, description = "There is no such taxi.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn one(gateway: Reader, PathId(id): PathId) -> Answer {
    let taxi = gateway.live.taxi(&id).await?.ok_or_else(no_such_taxi)?;
    Ok(HttpResponse::Ok().json(Taxi::new(&taxi, gateway.time_zone())))
}

pub fn no_such_taxi() -> Problem {
    Problem::not_found("there is no taxi with this id")
}

#[derive(Serialize, ToSchema)]
struct NearTaxis<'a> {
    taxis: Vec<NearTaxi<'a>>,
}

#[derive(Serialize, ToSchema)]
struct NearTaxi<'a> {
    #[serde(flatten)]
    taxi: Taxi<'a>,
    /// The distance from the given point.
    distance_km: f64,
}

/// Find the taxis nearest to a point
#[utoipa::path(
    get, path = "/api/v1/nearest", tag = "Taxis", operation_id = "nearestTaxis",
    params(
        ("lat" = f64, Query, minimum = -90, maximum = 90, example = 39.9163, description = "Latitude in degrees."),
        ("lon" = f64, Query, minimum = -180, maximum = 180, example = 116.3972, description = "Longitude in degrees."),
        ("k" = Option<u32>, Query, minimum = 1, maximum = 1000, description = "The number of taxis. 10 by default."),
        ("status" = Option<String>, Query, pattern = "^(moving|standing|ended|active)(,(moving|standing|ended|active))*$",
            description = "Any of `moving,standing,ended`. `active` by default."),
    ),
    responses((status = 200, description = "Nearest first.", body = NearTaxis)),
)]
pub async fn nearest(gateway: Reader, params: Params) -> Answer {
    let degrees =
        |name, max: f64| params.number(name, -max..=max)?.ok_or_else(|| Problem::parameter(name, "is missing"));
    let latitude = degrees("lat", 90.0)?;
    let longitude = degrees("lon", 180.0)?;
    let k = params.count("k", 1..=1000)?.unwrap_or(10);
    let found = gateway.live.nearest(latitude, longitude, k, statuses(&params)?.unwrap_or(Statuses::ON_A_TRIP)).await?;
    let taxis = found
        .iter()
        .map(|near| NearTaxi { taxi: Taxi::new(&near.taxi, gateway.time_zone()), distance_km: near.distance_km });
    Ok(HttpResponse::Ok().json(NearTaxis { taxis: taxis.collect() }))
}

#[derive(Serialize, ToSchema)]
struct FoundTaxis<'a> {
    taxis: Vec<Taxi<'a>>,
}

/// Orders the matches of a search. The best match has the lowest rank.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SearchRank {
    is_not_prefix: bool,
    length: usize,
    id: String,
}

/// Search taxis by id
#[utoipa::path(
    get, path = "/api/v1/search", tag = "Taxis", operation_id = "searchTaxis",
    params(
        ("q" = String, Query, min_length = 1, example = "7", description = "A part of the id, in any letter case."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 100, description = "20 by default."),
    ),
    responses((status = 200, description = "Ids that begin with `q` come first, and then shorter ids.", body = FoundTaxis)),
)]
pub async fn search(gateway: Reader, params: Params) -> Answer {
    let part = checked_id("q", params.text("q")?.unwrap_or_default())?.to_lowercase();
    let limit = params.count("limit", 1..=100)?.unwrap_or(20);
    gateway.loaded_feed()?;
    let _permit = gateway.large_answer_permit().await?;
    let time_zone = gateway.time_zone();
    let best = web::block(move || {
        let mut best = BTreeMap::new();
        gateway.feed.each_taxi(
            |id| find(id, &part).is_some(),
            |taxi| {
                let id = taxi.id();
                let rank =
                    SearchRank { is_not_prefix: find(id, &part) != Some(0), length: id.len(), id: id.to_owned() };
                best.insert(rank, taxi);
                if best.len() > limit {
                    best.pop_last();
                }
            },
        );
        best
    })
    .await?;
    Ok(HttpResponse::Ok().json(FoundTaxis { taxis: best.values().map(|taxi| Taxi::new(taxi, time_zone)).collect() }))
}

/// Returns the index at which `part` begins in the id. `part` must be in lower case and not empty.
fn find(id: &str, part: &str) -> Option<usize> {
    if id.is_ascii() {
        return id.as_bytes().windows(part.len()).position(|window| window.eq_ignore_ascii_case(part.as_bytes()));
    }
    id.to_lowercase().find(part)
}

fn statuses(params: &Params) -> Result<Option<Statuses>, Problem> {
    const NAMES: [(&str, &[Status]); 4] = [
        ("moving", &[Status::Moving]),
        ("standing", &[Status::Standing]),
        ("ended", &[Status::Ended]),
        ("active", &[Status::Moving, Status::Standing]),
    ];
    Ok(params.choices("status", &NAMES)?.map(|chosen| chosen.into_iter().flatten().copied().collect()))
}
