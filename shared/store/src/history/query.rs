//! Queries on history, and their results.

use taxiflow_proto::{Alert, AlertKind, Outcome, Readings, RejectReason, Row, RowBlock, Totals};

/// Event times from `from_ms` up to, but not including, `to_ms`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeRange {
    pub from_ms: i64,
    pub to_ms: i64,
}

impl TimeRange {
    pub const ALL: Self = Self { from_ms: i64::MIN, to_ms: i64::MAX };

    pub fn contains(&self, time_ms: i64) -> bool {
        (self.from_ms..self.to_ms).contains(&time_ms)
    }

    /// Returns the range that contains only this time.
    pub(super) fn at(time_ms: i64) -> Self {
        Self { from_ms: time_ms, to_ms: time_ms.saturating_add(1) }
    }

    /// Returns the smallest range that contains both ranges.
    pub(super) fn union(self, other: Self) -> Self {
        Self { from_ms: self.from_ms.min(other.from_ms), to_ms: self.to_ms.max(other.to_ms) }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TrackQuery {
    pub taxi_id: String,
    pub range: TimeRange,
    /// Accepted and late fixes are always part of a track, and jumps only on request.
    pub with_jumps: bool,
    /// Thins the track to the first point of each bucket of this length.
    pub every_ms: Option<i64>,
    pub limit: usize,
}

/// A position in a track.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Point {
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    /// Accepted, late or a jump.
    pub outcome: Outcome,
    pub speed_kmh: f64,
    pub avg_speed_kmh: f64,
    pub distance_km: f64,
    /// The time from sending to processing. A backfilled fix has none.
    pub latency_ms: Option<u32>,
}

impl Point {
    pub(super) fn of(row: &Row<'_>) -> Self {
        // History does not store the fields that are ignored here.
        let Row {
            taxi_id: _,
            time_ms,
            latitude,
            longitude,
            outcome,
            ended: _,
            in_range: _,
            silent: _,
            speed_kmh,
            avg_speed_kmh,
            distance_km,
            centre_distance_km: _,
            fixes: _,
            accepted: _,
            speed_alerts: _,
            geofence_alerts: _,
            version: _,
            sent_at_ms,
            received_at_ms: _,
            processed_at_ms,
        } = *row;
        let latency_ms = processed_at_ms.saturating_sub(sent_at_ms).clamp(0, u32::MAX.into()) as u32;
        let latency_ms = (sent_at_ms != 0).then_some(latency_ms);
        Self { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms }
    }
}

/// A position in a track, with the readings of its fix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PointWithReadings {
    pub point: Point,
    pub readings: Readings,
    /// Why the fix was set aside. A jump of the `classic` profile has no reason.
    pub reason: Option<RejectReason>,
}

impl PointWithReadings {
    /// Returns a position for each row of the block, with the id of its taxi.
    #[inline]
    pub(super) fn all_in(block: &RowBlock) -> impl Iterator<Item = (&str, Self)> {
        let rows = block.rows().zip(block.readings()).zip(block.reasons());
        rows.map(|((row, readings), reason)| (row.taxi_id, Self { point: Point::of(&row), readings, reason }))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TrendPoint {
    /// The start of the bucket.
    pub time_ms: i64,
    pub fixes: u64,
    pub speed_kmh: f64,
    pub max_speed_kmh: f64,
    /// The trip's average speed at the bucket's last fix.
    pub avg_speed_kmh: f64,
    /// The trip's distance at the bucket's last fix.
    pub distance_km: f64,
    /// The mean time from sending to processing, unless all the bucket's fixes were backfilled.
    pub latency_ms: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AlertQuery {
    pub taxi_id: Option<String>,
    pub kind: Option<AlertKind>,
    pub range: TimeRange,
    /// The cursor of the previous page.
    pub after: Option<AlertCursor>,
    pub limit: usize,
}

impl AlertQuery {
    /// Returns the part of the range that can hold alerts after the cursor.
    pub(super) fn remaining(&self) -> TimeRange {
        let cursor_ms = self.after.as_ref().map_or(i64::MAX, |after| after.time_ms.saturating_add(1));
        TimeRange { to_ms: self.range.to_ms.min(cursor_ms), ..self.range }
    }

    pub(super) fn is_past_cursor(&self, alert: &Alert) -> bool {
        self.after.as_ref().is_none_or(|after| (alert.time_ms, &alert.id) < (after.time_ms, &after.id))
    }
}

/// The sort key of an alert in history.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct AlertCursor {
    pub time_ms: i64,
    pub id: String,
}

impl AlertCursor {
    pub(super) fn of(alert: &Alert) -> Self {
        Self { time_ms: alert.time_ms, id: alert.id.clone() }
    }
}

/// How many alerts of one kind a bucket has. Within a bucket, the counts are ordered by kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct AlertCounts {
    /// The start of the bucket.
    pub time_ms: i64,
    pub kind: AlertKind,
    pub count: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FleetPoint {
    /// The start of the bucket.
    pub time_ms: i64,
    pub totals: Totals,
}
