//! The route that tells where a taxi has been.

use actix_web::{http::header, web};
use taxiflow_store::TrackQuery;

use super::{
    Period, export, gpx,
    range::resume_at,
    track_model::{Track, TrackPoint},
};
use crate::{
    auth::Reader,
    http::{self, Answer, Params, PathId, Problem},
};

const MAX_POINTS: usize = 100_000;

#[derive(Clone, Copy)]
struct Format {
    media_type: &'static str,
    /// The extension of the file, for a format that a browser should save.
    extension: Option<&'static str>,
    write: fn(&Track<'_>) -> anyhow::Result<Vec<u8>>,
}

const JSON: Format =
    Format { media_type: "application/json", extension: None, write: |track| Ok(serde_json::to_vec(track)?) };
const FORMATS: [(&str, Format); 4] = [
    ("json", JSON),
    (
        "geojson",
        Format { media_type: "application/geo+json", extension: Some("geojson"), write: export::track_geojson },
    ),
    ("csv", Format { media_type: export::CSV, extension: Some("csv"), write: export::track_csv }),
    ("gpx", Format { media_type: "application/gpx+xml", extension: Some("gpx"), write: gpx::track }),
];

/// Get a taxi's track
#[utoipa::path(
    get, path = "/api/v1/taxis/{id}/track", tag = "History", operation_id = "getTrack",
    params(
        ("id" = String, Path, example = "7", description = "The taxi's id, percent-encoded."),
        Period,
        ("max_points" = Option<u32>, Query, minimum = 2, maximum = 100000,
            description = "Thins the page evenly to this many points, with its first and last."),
        ("every_s" = Option<u32>, Query, minimum = 1, maximum = 86400,
            description = "Thins the track to the first point in each period of this many seconds."),
        ("jumps" = Option<bool>, Query, description = "Include the jumps and the other fixes that were set aside."),
        ("format" = Option<String>, Query, pattern = "^(json|geojson|csv|gpx)$",
            description = "`json` (the default), `geojson`, `csv` or `gpx`."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 100000,
            description = "10,000 by default, and 100,000 with `max_points`."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses(
        (status = 200, description = "A page of the track.",
            headers(("X-Next-Cursor" = Option<String>, description = "The cursor of the next page, if there is one.")),
            content((Track = "application/json"), (Object = "application/geo+json"), (String = "text/csv"),
                (String = "application/gpx+xml"))),
        (status = 404, description = "There is no such taxi.", body = Problem, content_type = "application/problem+json"),
    ),
)]
pub async fn track(gateway: Reader, PathId(taxi_id): PathId, params: Params) -> Answer {
    let format = params.choice("format", &FORMATS)?.unwrap_or(JSON);
    let max_points = params.count("max_points", 2..=MAX_POINTS)?;
    let limit =
        params.count("limit", 1..=MAX_POINTS)?.unwrap_or(if max_points.is_some() { MAX_POINTS } else { 10_000 });
    let every_ms = params.count("every_s", 1..=86_400)?.map(|every_s| every_s as i64 * 1000);
    let with_jumps = params.flag("jumps")?.unwrap_or(false);
    let resume_ms: Option<i64> = params.cursor("cursor")?;
    let whole = Period::read(&params, &gateway)?.resolve_for_taxi(&gateway, &taxi_id).await?;
    let range = resume_at(whole, resume_ms);
    let query = TrackQuery { taxi_id, range, with_jumps, every_ms, limit };
    let _permit = gateway.large_answer_permit().await?;
    let page = gateway.history.track_with_readings(&query).await?;
    let next_cursor = page.next.map(http::cursor);
    let mut response = http::page_response(next_cursor.as_deref());
    if let Some(extension) = format.extension {
        response.insert_header((
            header::CONTENT_DISPOSITION,
            export::attachment(&format!("track-{}", query.taxi_id), extension),
        ));
    }

    // Writing a long track on this thread would delay the sockets that the thread also serves.
    let body = web::block(move || {
        let points = spread(&page.items, max_points.unwrap_or(MAX_POINTS))
            .map(|position| TrackPoint::new(position, gateway.time_zone()));
        (format.write)(&Track {
            taxi_id: &query.taxi_id,
            from_ms: whole.from_ms,
            to_ms: whole.to_ms - 1,
            points: points.collect(),
            next_cursor: next_cursor.as_deref(),
        })
    });
    Ok(response.content_type(format.media_type).body(body.await?.map_err(Problem::internal)?))
}

/// Returns at most `count` of the items, evenly spaced, including the first and the last.
fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).map(move |index| &items[index * (items.len() - 1) / (count - 1).max(1)])
}

#[cfg(test)]
mod tests {
    use super::spread;

    #[test]
    fn thinning_keeps_both_ends_and_repeats_nothing() {
        let thin = |length, count| spread(&(0..length).collect::<Vec<_>>(), count).copied().collect::<Vec<u8>>();
        assert_eq!(thin(10, 4), [0, 3, 6, 9]);
        assert_eq!(thin(3, 5), [0, 1, 2]);
        assert_eq!(thin(1, 2), [0]);
        assert!(thin(0, 2).is_empty());
    }
}
