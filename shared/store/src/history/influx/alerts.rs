//! Reads alerts.

use futures_util::future::try_join;
use taxiflow_proto::{Alert, AlertKind};

use super::{
    client::Client,
    schema::ALERTS,
    select::{buckets, condition, rows, select},
    stored_alert::{COLUMNS, StoredAlert},
};
use crate::{AlertCounts, AlertCursor, AlertQuery, Page, Result, TimeRange, history::buckets::bucket_of};

/// InfluxDB orders by time alone, and its limit may cut off some of the alerts of one time. So the alerts with the
/// oldest time of a full answer are dropped. If too few alerts remain, the query is repeated with a higher limit.
pub(super) async fn page(client: &Client, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
    let mut limit = query.limit.min(u32::MAX as usize) + 64;
    loop {
        let stored = newest(client, query, limit).await?;
        let cut_ms = stored.get(limit - 1).map(StoredAlert::time_ms);
        let mut alerts: Vec<_> = stored.into_iter().filter_map(StoredAlert::current).collect();
        alerts.retain(|alert| Some(alert.time_ms) != cut_ms && query.is_past_cursor(alert));
        if cut_ms.is_none() || alerts.len() > query.limit {
            alerts.sort_by(|a, b| (b.time_ms, &b.id).cmp(&(a.time_ms, &a.id)));
            return Ok(Page::cut(alerts, query.limit, AlertCursor::of));
        }
        limit *= 4;
    }
}

async fn newest(client: &Client, query: &AlertQuery, limit: usize) -> Result<Vec<StoredAlert>> {
    let taxi_id = query.taxi_id.as_deref();
    let condition = condition(taxi_id, query.remaining());
    let kind = query.kind.map(|kind| format!(" AND kind = '{}'", kind.name())).unwrap_or_default();
    let statement = format!("SELECT {COLUMNS} FROM {ALERTS} WHERE {condition}{kind} ORDER BY time DESC LIMIT {limit}");
    select(client, &statement, taxi_id).await
}

/// The server counts all alerts, and the few that were withdrawn are then subtracted.
pub(super) async fn counts(
    client: &Client,
    taxi_id: Option<&str>,
    range: TimeRange,
    bucket_ms: i64,
) -> Result<Vec<AlertCounts>> {
    let condition = condition(taxi_id, range);
    let buckets = buckets(bucket_ms);
    let statement = format!("SELECT count(value) FROM {ALERTS} WHERE {condition} GROUP BY {buckets}, kind fill(none)");
    let withdrawals = format!("SELECT {COLUMNS} FROM {ALERTS} WHERE {condition} AND withdrawn = true");
    let (counted, withdrawals) =
        try_join(client.query(&statement, taxi_id), select(client, &withdrawals, taxi_id)).await?;
    let mut counts = Vec::new();
    for series in counted {
        let kind = series.tags.get("kind").and_then(|kind| AlertKind::named(kind.as_str()?)).unwrap_or_default();
        for row in rows(series) {
            let (time_ms, count) = row?;
            counts.push(AlertCounts { time_ms, kind, count });
        }
    }
    counts.sort();
    for withdrawal in withdrawals {
        let StoredAlert::Withdrawn(alert) = withdrawal else { continue };
        let key = (bucket_of(alert.time_ms, bucket_ms), alert.kind());
        if let Ok(index) = counts.binary_search_by_key(&key, |bucket| (bucket.time_ms, bucket.kind)) {
            counts[index].count = counts[index].count.saturating_sub(1);
        }
    }
    counts.retain(|bucket| bucket.count > 0);
    Ok(counts)
}
