//! The history store in InfluxDB 1.x, 2.x or 3.
//!
//! A taxi's id reaches a query only as the bound parameter `$taxi`. All else in one is our own text, or a number.

mod client;
mod diary;
mod hotspots;
mod lines;
mod schema;

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use taxiflow_proto::{Alert, AlertKind, Day, FORMAT, Hotspot, Outcome, Segment, Totals};
use taxiflow_service::settings::InfluxSettings;

use self::{
    client::{Client, Series},
    lines::Bodies,
    schema::{ALERTS, EXTENT, FLEET, MAX_TIME_MS, POSITIONS},
};
use super::{
    AlertCounts, AlertCursor, AlertQuery, FleetPoint, HistoryStore, HistoryWrite, Point, TimeRange, TrackQuery,
    TrendPoint, Written, diary::settled_days, track::TrackPage, without_older_replays,
};
use crate::{BoundingBox, Error, Page, Result};

const POINTS_PER_QUERY: usize = 10_000;

/// A tag or a field that only some points have.
type Text = Option<String>;

pub struct InfluxStore {
    client: Client,
    writers: usize,
}

impl InfluxStore {
    pub fn new(settings: &InfluxSettings) -> Result<Self> {
        Ok(Self { client: Client::new(settings)?, writers: settings.writers })
    }

    /// Each row is its time, and then the selected columns.
    async fn select<T: DeserializeOwned>(&self, statements: &str, taxi_id: Option<&str>) -> Result<Vec<T>> {
        let attempt = async || self.client.query(statements, taxi_id).await?.into_iter().flat_map(rows).collect();
        // InfluxDB stores a write field by field, so a query in the middle of one can see a part of a point.
        for _ in 0..3 {
            match attempt().await {
                Err(Error::Unfit(_)) => tokio::time::sleep(std::time::Duration::from_millis(30)).await,
                outcome => return outcome,
            }
        }
        attempt().await
    }

    async fn newest_alerts(&self, query: &AlertQuery, limit: usize) -> Result<Vec<Alert>> {
        let taxi_id = query.taxi_id.as_deref();
        let kind = query.kind.map(|kind| format!(" AND kind = '{}'", kind.name())).unwrap_or_default();
        let statement = format!(
            "SELECT taxi, kind, lat, lon, value, ended, sent_at_ms, processed_at_ms, ordinal, zone_id, zone_name, \
             limit_kmh FROM {ALERTS} WHERE {}{kind} ORDER BY time DESC LIMIT {limit}",
            condition(taxi_id, query.remaining())
        );
        let rows = self
            .select::<(_, String, String, _, _, _, _, _, _, Text, Text, Text, Option<f64>)>(&statement, taxi_id)
            .await?;
        let alerts = rows.into_iter().map(|row| {
            let (
                time_ms,
                taxi,
                kind,
                latitude,
                longitude,
                value,
                ended,
                sent_at_ms,
                processed_at_ms,
                ordinal,
                zone_id,
                zone_name,
                limit_kmh,
            ) = row;
            let ordinal = ordinal.and_then(|tag| tag.parse().ok()).unwrap_or_default();
            let [zone_id, zone_name] = [zone_id, zone_name].map(|text| schema::taxi_id(&text.unwrap_or_default()));
            let (taxi_id, kind) = (schema::taxi_id(&taxi), AlertKind::named(&kind).unwrap_or_default());
            let (id, kind) = (Alert::id_for(&taxi_id, kind, time_ms), kind.into());
            let (format, version) = (FORMAT, None);
            Alert {
                format,
                id,
                kind,
                taxi_id,
                time_ms,
                latitude,
                longitude,
                value,
                ended,
                version,
                sent_at_ms,
                processed_at_ms,
                ordinal,
                limit_kmh: limit_kmh.unwrap_or_default(),
                ..Alert::default()
            }
            .in_zone(&zone_id, &zone_name)
        });
        Ok(alerts.collect())
    }
}

fn rows<T: DeserializeOwned>(series: Series) -> impl Iterator<Item = Result<T>> {
    let unfit = |error| Error::Unfit(format!("InfluxDB holds a point that this release cannot read: {error}"));
    series.values.into_iter().map(move |row| serde_json::from_value(row).map_err(unfit))
}

fn condition(taxi_id: Option<&str>, range: TimeRange) -> String {
    let [from_ns, to_ns] = [range.from_ms, range.to_ms].map(|ms| ms.clamp(-MAX_TIME_MS, MAX_TIME_MS) * 1_000_000);
    format!("time >= {from_ns} AND time < {to_ns}{}", if taxi_id.is_some() { " AND taxi = $taxi" } else { "" })
}

fn buckets(bucket_ms: i64) -> String {
    format!("time({}ms)", bucket_ms.clamp(1, MAX_TIME_MS))
}

#[async_trait]
impl HistoryStore for InfluxStore {
    /// A query, since `/ping` answers whatever the credentials and the database.
    async fn ping(&self) -> Result<()> {
        self.client.query(&format!("SELECT edge FROM {EXTENT} WHERE time = 0"), None).await.map(drop)
    }

    async fn extent(&self, taxi_id: Option<&str>) -> Result<Option<TimeRange>> {
        let source = if taxi_id.is_some() { format!("lat FROM {POSITIONS}") } else { format!("edge FROM {EXTENT}") };
        let select = format!("SELECT {source} WHERE {}", condition(taxi_id, TimeRange::ALL));
        let statements = format!("{select} ORDER BY time ASC LIMIT 1; {select} ORDER BY time DESC LIMIT 1");
        let edges = self.select::<(i64, serde::de::IgnoredAny)>(&statements, taxi_id).await?;
        Ok(edges.into_iter().map(|(time_ms, _)| TimeRange::at(time_ms)).reduce(TimeRange::union))
    }

    async fn track(&self, query: &TrackQuery) -> Result<Page<Point, i64>> {
        let taxi_id = Some(query.taxi_id.as_str());
        let limit = if query.every_ms.is_some() { POINTS_PER_QUERY } else { query.limit.min(POINTS_PER_QUERY) + 64 };
        let (mut page, mut range) = (TrackPage::new(query), query.range);
        loop {
            let statement = format!(
                "SELECT lat, lon, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms FROM {POSITIONS} \
                 WHERE {} LIMIT {limit}",
                condition(taxi_id, range)
            );
            let rows = self.select::<(_, _, _, Outcome, _, _, _, _)>(&statement, taxi_id).await?;
            let is_last = rows.len() < limit;
            for (time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms) in rows {
                page.push(Point {
                    time_ms,
                    latitude,
                    longitude,
                    outcome,
                    speed_kmh,
                    avg_speed_kmh,
                    distance_km,
                    latency_ms,
                });
                // The last time is read again, since the limit may have fallen between its outcomes.
                range.from_ms = time_ms;
            }
            if is_last || page.is_full() {
                return Ok(page.finish());
            }
        }
    }

    async fn trend(&self, taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Result<Vec<TrendPoint>> {
        let statement = format!(
            "SELECT count(speed_kmh), mean(speed_kmh), max(speed_kmh), last(avg_speed_kmh), last(distance_km), \
             mean(latency_ms) FROM {POSITIONS} WHERE {} AND outcome = 'accepted' GROUP BY {} fill(none)",
            condition(Some(taxi_id), range),
            buckets(bucket_ms)
        );
        let point = |(time_ms, fixes, speed_kmh, max_speed_kmh, avg_speed_kmh, distance_km, latency_ms)| TrendPoint {
            time_ms,
            fixes,
            speed_kmh,
            max_speed_kmh,
            avg_speed_kmh,
            distance_km,
            latency_ms,
        };
        Ok(self.select(&statement, Some(taxi_id)).await?.into_iter().map(point).collect())
    }

    /// InfluxDB orders by time alone, and its limit may fall among the alerts of one time. So the oldest time of a full
    /// answer is not used, and if that leaves too few, more are asked for.
    async fn alerts(&self, query: &AlertQuery) -> Result<Page<Alert, AlertCursor>> {
        let mut limit = query.limit.min(u32::MAX as usize) + 64;
        loop {
            let mut alerts = self.newest_alerts(query, limit).await?;
            let cut_ms = alerts.get(limit - 1).map(|alert| alert.time_ms);
            alerts.retain(|alert| Some(alert.time_ms) != cut_ms && query.is_past_cursor(alert));
            if cut_ms.is_none() || alerts.len() > query.limit {
                alerts.sort_by(|a, b| (b.time_ms, &b.id).cmp(&(a.time_ms, &a.id)));
                return Ok(Page::cut(alerts, query.limit, AlertCursor::of));
            }
            limit *= 4;
        }
    }

    async fn alert_counts(&self, taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Result<Vec<AlertCounts>> {
        let (condition, buckets) = (condition(taxi_id, range), buckets(bucket_ms));
        let statement =
            format!("SELECT count(value) FROM {ALERTS} WHERE {condition} GROUP BY {buckets}, kind fill(none)");
        let mut counts = Vec::new();
        for series in self.client.query(&statement, taxi_id).await? {
            let kind = series.tags.get("kind").and_then(|kind| AlertKind::named(kind.as_str()?)).unwrap_or_default();
            for row in rows(series) {
                let (time_ms, count) = row?;
                counts.push(AlertCounts { time_ms, kind, count });
            }
        }
        counts.sort();
        Ok(counts)
    }

    async fn fleet_history(&self, range: TimeRange, bucket_ms: i64) -> Result<Vec<FleetPoint>> {
        let fields = schema::totals_fields(&mut Totals::default()).map(|(name, _)| name).join(", ");
        // Beside a selector, the other fields are those of the point that it selects.
        let statement = format!(
            "SELECT max(published_at_ms), {fields} FROM {FLEET} WHERE {} GROUP BY {} fill(none)",
            condition(None, range),
            buckets(bucket_ms)
        );
        let point = |[time_ms, published_at_ms, values @ ..]: [i64; 14]| {
            let mut totals = Totals::default();
            for ((_, field), value) in schema::totals_fields(&mut totals).into_iter().zip(values) {
                *field = value.unsigned_abs();
            }
            (FleetPoint { time_ms, totals }, published_at_ms)
        };
        Ok(without_older_replays(self.select(&statement, None).await?.into_iter().map(point)))
    }

    async fn hotspots(&self, range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Result<Vec<Hotspot>> {
        self.newest_hotspots(range, within, limit).await
    }

    async fn segments(
        &self,
        taxi_id: &str,
        range: TimeRange,
        newest_first: bool,
        limit: usize,
    ) -> Result<Vec<Segment>> {
        self.stored_segments(taxi_id, range, newest_first, limit).await
    }

    async fn days(&self, taxi_id: Option<&str>, range: TimeRange) -> Result<Vec<Day>> {
        self.stored_days(taxi_id, range).await.map(settled_days)
    }

    async fn write(&self, write: &HistoryWrite) -> Result<Written> {
        if write.is_empty() {
            return self.client.with_database(|| self.ping()).await.map(|()| Written::default());
        }
        let send_all = || async {
            let mut bodies = Bodies::of(write);
            if let Some(extent) = bodies.extent.take() {
                self.client.write(extent).await?;
            }
            let (points, unfit) = (bodies.points, bodies.unfit);
            let requests = stream::iter(bodies).map(|body| self.client.write(body)).buffer_unordered(self.writers);
            let refusals: Vec<_> = requests.try_collect::<Vec<_>>().await?.into_iter().flatten().collect();
            let dropped = refusals.iter().map(|refusal| refusal.points).sum::<u64>().min(points);
            let reason = refusals.into_iter().next().map(|refusal| refusal.reason);
            let reason =
                reason.or_else(|| (unfit > 0).then(|| "a time, a number or an id is beyond its range".to_owned()));
            Ok(Written { stored: points - dropped, refused: unfit + dropped, reason, evicted: 0 })
        };
        self.client.with_database(send_all).await
    }
}
