//! A taxi's stops and drives.

use serde::Serialize;
use taxiflow_proto::{self as proto, SegmentKind};
use utoipa::ToSchema;

use super::{Period, range::resume_at};
use crate::{
    auth::Reader,
    http::{self, Answer, Params, PathId, Problem},
};

#[derive(Serialize, ToSchema)]
struct Timeline<'a> {
    taxi_id: &'a str,
    from_ms: i64,
    to_ms: i64,
    segments: Vec<Segment>,
    #[schema(required)]
    next_cursor: Option<&'a str>,
}

/// Drives, stops and gaps follow one another. Periods of speeding overlap them.
#[derive(Serialize, ToSchema)]
struct Segment {
    kind: SegmentType,
    start_ms: i64,
    end_ms: i64,
    duration_s: f64,
    distance_km: f64,
    /// In km/h.
    top_speed: f32,
    start: Position,
    end: Position,
    /// The segment had not ended when it was last stored.
    ongoing: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum SegmentType {
    Drive,
    Stop,
    Gap,
    Speeding,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Place)]
struct Position {
    latitude: f64,
    longitude: f64,
}

impl From<&proto::Segment> for Segment {
    fn from(segment: &proto::Segment) -> Self {
        Self {
            kind: match segment.kind() {
                SegmentKind::Drive => SegmentType::Drive,
                SegmentKind::Stop => SegmentType::Stop,
                SegmentKind::Speeding => SegmentType::Speeding,
                SegmentKind::Gap | SegmentKind::Unspecified => SegmentType::Gap,
            },
            start_ms: segment.start_ms,
            end_ms: segment.end_ms,
            duration_s: segment.end_ms.saturating_sub(segment.start_ms) as f64 / 1e3,
            distance_km: segment.distance_mm as f64 / 1e6,
            top_speed: segment.top_speed_kmh,
            start: Position { latitude: segment.start_latitude, longitude: segment.start_longitude },
            end: Position { latitude: segment.end_latitude, longitude: segment.end_longitude },
            ongoing: segment.open,
        }
    }
}

/// Get a taxi's stops, drives and periods of speeding
#[utoipa::path(
    get, path = "/api/v1/taxis/{id}/timeline", tag = "History", operation_id = "getTimeline",
    params(
        ("id" = String, Path, example = "7", description = "The taxi's id, percent-encoded."),
        Period,
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 10000, description = "1,000 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses(
        (status = 200, description = "The segments that touch the range, oldest first.", body = Timeline),
        (status = 404, description = "There is no such taxi.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn timeline(gateway: Reader, PathId(id): PathId, params: Params) -> Answer {
    let limit = params.count("limit", 1..=10_000)?.unwrap_or(1000);
    let resume_ms = params.cursor::<i64>("cursor")?;
    let whole = Period::read(&params, &gateway)?.resolve_for_taxi(&gateway, &id).await?;
    let range = resume_at(whole, resume_ms);
    let page = taxiflow_store::timeline(&*gateway.history, &id, range, resume_ms.is_none(), limit).await?;
    let next_cursor = page.next.map(http::cursor);
    Ok(http::page_response(next_cursor.as_deref()).json(Timeline {
        taxi_id: &id,
        from_ms: whole.from_ms,
        to_ms: whole.to_ms - 1,
        segments: page.items.iter().map(Segment::from).collect(),
        next_cursor: next_cursor.as_deref(),
    }))
}
