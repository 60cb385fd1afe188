//! The daily report, for each taxi and for the fleet. It reads one day at a time, which bounds its memory.

use actix_web::{HttpResponseBuilder, http::header};
use chrono::NaiveTime;
use serde::Serialize;
use taxiflow_fleet::DaySum;
use taxiflow_proto::{
    Day, spreadsheet_text,
    time::{LocalTime, Tz, from_local, next_midnight_ms},
};
use taxiflow_store::TimeRange;
use utoipa::ToSchema;

use super::{
    Period, ResolvedRange,
    day_overlaps::remove_excess,
    export::{self, wants_csv},
};
use crate::{
    auth::Reader,
    http::{self, Answer, Params, Problem},
};

#[derive(Serialize, ToSchema)]
struct DayFigures {
    distance_km: f64,
    /// The time of the legs with a speed above 0.
    driving_s: f64,
    standing_s: f64,
    top_speed_kmh: f32,
    speed_alerts: u64,
    geofence_alerts: u64,
    zone_alerts: u64,
    #[serde(skip)]
    sum: DaySum,
}

impl DayFigures {
    fn of(parts: &[Day]) -> Self {
        let mut sum = DaySum::default();
        parts.iter().for_each(|part| sum.add(part));
        let DaySum { top_speed_kmh, speed_alerts, geofence_alerts, zone_alerts, .. } = sum;
        Self {
            distance_km: sum.distance_mm as f64 / 1e6,
            driving_s: sum.driving_ms as f64 / 1e3,
            standing_s: sum.standing_ms as f64 / 1e3,
            top_speed_kmh,
            speed_alerts,
            geofence_alerts,
            zone_alerts,
            sum,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct TaxiDay {
    taxi_id: String,
    /// `YYYY-MM-DD` in the configured time zone.
    date: String,
    #[serde(flatten)]
    figures: DayFigures,
}

#[derive(Serialize, ToSchema)]
struct TaxiDays<'a> {
    days: Vec<TaxiDay>,
    #[schema(required)]
    next_cursor: Option<&'a str>,
}

#[derive(Serialize, ToSchema)]
struct FleetDay {
    /// `YYYY-MM-DD` in the configured time zone.
    date: String,
    /// The number of taxis that reported on that day.
    taxis: usize,
    #[serde(flatten)]
    figures: DayFigures,
}

#[derive(Serialize, ToSchema)]
struct FleetDays {
    days: Vec<FleetDay>,
}

/// Returns the whole local days that a range touches, each with its date.
fn days_of(range: TimeRange, time_zone: Tz) -> impl Iterator<Item = (String, TimeRange)> {
    let date = move |time_ms| LocalTime::new(time_ms, time_zone).date();
    let first_ms = from_local(date(range.from_ms).and_time(NaiveTime::MIN), time_zone).unwrap_or(range.from_ms);
    let starts = std::iter::successors(Some(first_ms), move |&start_ms| Some(next_midnight_ms(start_ms, time_zone)));
    let days = starts.take_while(move |&start_ms| start_ms < range.to_ms);
    days.map(move |from_ms| {
        (date(from_ms).to_string(), TimeRange { from_ms, to_ms: next_midnight_ms(from_ms, time_zone) })
    })
}

async fn parts_of(gateway: &Reader, taxi_id: Option<&str>, day: TimeRange) -> Result<Vec<Day>, Problem> {
    let mut parts = gateway.history.days(taxi_id, day).await?;
    remove_excess(&mut parts);
    Ok(parts)
}

fn by_taxi(parts: &[Day]) -> impl Iterator<Item = &[Day]> {
    parts.chunk_by(|a, b| a.taxi_id == b.taxi_id)
}

/// Answers with a CSV file. Each row has the two columns that `keys` names, and then the figures of a day.
fn csv(
    mut response: HttpResponseBuilder,
    name: &str,
    keys: &str,
    rows: impl Iterator<Item = ([String; 2], DaySum)>,
) -> Answer {
    let table =
        export::table(&format!("{keys},{}", DaySum::COLUMNS.join(",")), rows.map(|(keys, sum)| (keys, sum.cells())));
    response.insert_header((header::CONTENT_DISPOSITION, export::attachment(name, "csv")));
    Ok(response.content_type(export::CSV).body(table.map_err(Problem::internal)?))
}

/// Get the daily report of each taxi
///
/// By date, and then by id. `from` and `to` stand for their whole days.
#[utoipa::path(
    get, path = "/api/v1/daily", tag = "History", operation_id = "listTaxiDays",
    params(
        ("taxi_id" = Option<String>, Query, min_length = 1, description = "Only this taxi."),
        Period,
        ("format" = Option<String>, Query, pattern = "^(json|csv)$", description = "`json` (the default) or `csv`."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 100000, description = "20,000 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses((status = 200, description = "A page of days.",
        headers(("X-Next-Cursor" = Option<String>, description = "The cursor of the next page, if there is one.")),
        content((TaxiDays = "application/json"), (String = "text/csv")))),
)]
pub async fn taxis(gateway: Reader, params: Params) -> Answer {
    let taxi_id = params.taxi_id()?;
    let as_csv = wants_csv(&params)?;
    let limit = params.count("limit", 1..=100_000)?.unwrap_or(20_000);
    let (after_date, after_id) = params.cursor::<(String, String)>("cursor")?.unwrap_or_default();
    let ResolvedRange { range, .. } = Period::read(&params, &gateway)?.resolve(&gateway, taxi_id).await?;
    let _permit = gateway.large_answer_permit().await?;
    let mut days = Vec::new();
    for (date, day) in days_of(range, gateway.time_zone()).filter(|(date, _)| *date >= after_date) {
        let parts = parts_of(&gateway, taxi_id, day).await?;
        let fresh = by_taxi(&parts).filter(|parts| date > after_date || parts[0].taxi_id > after_id);
        days.extend(fresh.map(|parts| TaxiDay {
            taxi_id: parts[0].taxi_id.clone(),
            date: date.clone(),
            figures: DayFigures::of(parts),
        }));
        if days.len() > limit {
            break;
        }
    }
    let next_cursor = (days.len() > limit).then(|| http::cursor((&days[limit - 1].date, &days[limit - 1].taxi_id)));
    days.truncate(limit);
    let mut response = http::page_response(next_cursor.as_deref());
    if as_csv {
        let rows =
            days.into_iter().map(|day| ([spreadsheet_text(&day.taxi_id).into_owned(), day.date], day.figures.sum));
        return csv(response, "daily", "taxi_id,date", rows);
    }
    Ok(response.json(TaxiDays { days, next_cursor: next_cursor.as_deref() }))
}

/// Get the daily report of the fleet
///
/// `from` and `to` stand for their whole days.
#[utoipa::path(
    get, path = "/api/v1/fleet/daily", tag = "Fleet", operation_id = "listFleetDays",
    params(
        Period,
        ("format" = Option<String>, Query, pattern = "^(json|csv)$", description = "`json` (the default) or `csv`."),
    ),
    responses((status = 200, description = "The days on which any taxi reported.",
        content((FleetDays = "application/json"), (String = "text/csv")))),
)]
pub async fn fleet(gateway: Reader, params: Params) -> Answer {
    let as_csv = wants_csv(&params)?;
    let ResolvedRange { range, .. } = Period::read(&params, &gateway)?.resolve(&gateway, None).await?;
    let _permit = gateway.large_answer_permit().await?;
    let mut days = Vec::new();
    for (date, day) in days_of(range, gateway.time_zone()) {
        let parts = parts_of(&gateway, None, day).await?;
        if !parts.is_empty() {
            days.push(FleetDay { date, taxis: by_taxi(&parts).count(), figures: DayFigures::of(&parts) });
        }
    }
    if as_csv {
        let rows = days.into_iter().map(|day| ([day.date, day.taxis.to_string()], day.figures.sum));
        return csv(http::page_response(None), "fleet-daily", "date,taxis", rows);
    }
    Ok(http::page_response(None).json(FleetDays { days }))
}
