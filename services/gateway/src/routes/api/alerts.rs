//! The history of alerts.

use actix_web::http::header;
use serde::Serialize;
use taxiflow_proto::AlertKind;
use taxiflow_store::{AlertCursor, AlertQuery};
use utoipa::ToSchema;

use super::{Period, export};
use crate::{
    auth::Reader,
    http::{self, Answer, Params, Problem},
    model::Alert,
};

#[derive(Serialize, ToSchema)]
struct AlertPage<'a> {
    alerts: Vec<Alert<'a>>,
    #[schema(required)]
    next_cursor: Option<&'a str>,
}

/// List alerts
///
/// Newest first, by the time of the fix. With no range, the list covers all time.
#[utoipa::path(
    get, path = "/api/v1/alerts", tag = "History", operation_id = "listAlerts",
    params(
        ("taxi_id" = Option<String>, Query, min_length = 1, description = "Only those of this taxi."),
        ("type" = Option<String>, Query, example = "SPEED_VIOLATION", description = "Only those with this `alert_type`."),
        Period,
        ("format" = Option<String>, Query, pattern = "^(json|csv)$",
            description = "`json` (the default) or `csv`."),
        ("limit" = Option<u32>, Query, minimum = 1, maximum = 10000, description = "1,000 by default."),
        ("cursor" = Option<String>, Query, description = "The `next_cursor` of the page before."),
    ),
    responses((status = 200, description = "A page of alerts.",
        headers(("X-Next-Cursor" = Option<String>, description = "The cursor of the next page, if there is one.")),
        content((AlertPage = "application/json"), (String = "text/csv")))),
)]
pub async fn list(gateway: Reader, params: Params) -> Answer {
    let as_csv = export::wants_csv(&params)?;
    let query = AlertQuery {
        taxi_id: params.taxi_id()?.map(str::to_owned),
        kind: params.choice("type", &AlertKind::ALL.map(|kind| (kind.name(), kind)))?,
        range: Period::read(&params, &gateway)?.open_ended(),
        after: params.cursor("cursor")?.map(|(time_ms, id)| AlertCursor { time_ms, id }),
        limit: params.count("limit", 1..=10_000)?.unwrap_or(1000),
    };
    let page = gateway.history.alerts(&query).await?;
    let next_cursor = page.next.map(|next| http::cursor((next.time_ms, next.id)));
    let mut response = http::page_response(next_cursor.as_deref());
    if as_csv {
        let table = export::alerts_csv(&page.items, gateway.time_zone()).map_err(Problem::internal)?;
        response.insert_header((header::CONTENT_DISPOSITION, export::attachment("alerts", "csv")));
        return Ok(response.content_type(export::CSV).body(table));
    }
    let alerts = page.items.iter().map(|alert| Alert::new(alert, gateway.time_zone())).collect();
    Ok(response.json(AlertPage { alerts, next_cursor: next_cursor.as_deref() }))
}
