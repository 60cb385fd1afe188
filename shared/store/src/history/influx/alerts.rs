//! Reads alerts.

use serde::Deserialize;
use taxiflow_proto::{Alert, AlertKind, FORMAT};

use super::{
    client::Client,
    schema::{ALERTS, decode_text},
    select::{buckets, condition, rows, select},
};
use crate::{AlertCounts, AlertCursor, AlertQuery, Page, Result, TimeRange};

const COLUMNS: &str =
    "taxi, kind, lat, lon, value, ended, sent_at_ms, processed_at_ms, ordinal, zone_id, zone_name, limit_kmh";

/// The time, and then [`COLUMNS`]. Only alerts that a zone raised have the optional columns.
#[derive(Deserialize)]
struct StoredAlert {
    time_ms: i64,
    taxi: String,
    kind: String,
    latitude: f64,
    longitude: f64,
    value: f64,
    ended: bool,
    sent_at_ms: i64,
    processed_at_ms: i64,
    ordinal: Option<String>,
    zone_id: Option<String>,
    zone_name: Option<String>,
    limit_kmh: Option<f64>,
}

impl StoredAlert {
    fn into_alert(self) -> Alert {
        let taxi_id = decode_text(&self.taxi);
        let kind = AlertKind::named(&self.kind).unwrap_or_default();
        let alert = Alert {
            format: FORMAT,
            id: Alert::id_for(&taxi_id, kind, self.time_ms),
            kind: kind.into(),
            taxi_id,
            time_ms: self.time_ms,
            latitude: self.latitude,
            longitude: self.longitude,
            value: self.value,
            ended: self.ended,
            version: None,
            sent_at_ms: self.sent_at_ms,
            processed_at_ms: self.processed_at_ms,
            zone_id: String::new(),
            zone_name: String::new(),
            limit_kmh: self.limit_kmh.unwrap_or_default(),
            ordinal: self.ordinal.and_then(|tag| tag.parse().ok()).unwrap_or_default(),
        };
        let zone_id = decode_text(&self.zone_id.unwrap_or_default());
        let zone_name = decode_text(&self.zone_name.unwrap_or_default());
        alert.in_zone(&zone_id, &zone_name)
    }
}

/// InfluxDB orders by time alone, and its limit may cut off some of the alerts of one time. So the alerts with the
/// oldest time of a full answer are dropped. If too few alerts remain, the query is repeated with a higher limit.
pub(super) async fn page(client: &Client, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
    let mut limit = query.limit.min(u32::MAX as usize) + 64;
    loop {
        let mut alerts = newest(client, query, limit).await?;
        let cut_ms = alerts.get(limit - 1).map(|alert| alert.time_ms);
        alerts.retain(|alert| Some(alert.time_ms) != cut_ms && query.is_past_cursor(alert));
        if cut_ms.is_none() || alerts.len() > query.limit {
            alerts.sort_by(|a, b| (b.time_ms, &b.id).cmp(&(a.time_ms, &a.id)));
            return Ok(Page::cut(alerts, query.limit, AlertCursor::of));
        }
        limit *= 4;
    }
}

async fn newest(client: &Client, query: &AlertQuery, limit: usize) -> Result<Vec<Alert>> {
    let taxi_id = query.taxi_id.as_deref();
    let condition = condition(taxi_id, query.remaining());
    let kind = query.kind.map(|kind| format!(" AND kind = '{}'", kind.name())).unwrap_or_default();
    let statement = format!("SELECT {COLUMNS} FROM {ALERTS} WHERE {condition}{kind} ORDER BY time DESC LIMIT {limit}");
    Ok(select(client, &statement, taxi_id).await?.into_iter().map(StoredAlert::into_alert).collect())
}

pub(super) async fn counts(
    client: &Client,
    taxi_id: Option<&str>,
    range: TimeRange,
    bucket_ms: i64,
) -> Result<Vec<AlertCounts>> {
    let condition = condition(taxi_id, range);
    let buckets = buckets(bucket_ms);
    let statement = format!("SELECT count(value) FROM {ALERTS} WHERE {condition} GROUP BY {buckets}, kind fill(none)");
    let mut counts = Vec::new();
    for series in client.query(&statement, taxi_id).await? {
        let kind = series.tags.get("kind").and_then(|kind| AlertKind::named(kind.as_str()?)).unwrap_or_default();
        for row in rows(series) {
            let (time_ms, count) = row?;
            counts.push(AlertCounts { time_ms, kind, count });
        }
    }
    counts.sort();
    Ok(counts)
}
