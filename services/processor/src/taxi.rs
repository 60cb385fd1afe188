//! What a shard keeps for one taxi.

use taxiflow_fleet::{Rules, Trip, TripSegmenter};
use taxiflow_proto::{Outcome, Row, Version};
use taxiflow_zones::Visits;

#[derive(Debug, Clone, Default)]
pub(crate) struct Taxi {
    pub trip: Trip,
    pub segmenter: TripSegmenter,
    pub visits: Visits,
    /// The run that the trip belongs to, or 0 for a live device.
    pub run_id: u64,
    /// When the taxi's last fix was sent, or when a sweep ended its trip.
    pub heard_ms: i64,
    pub silent: bool,
    /// The open segment and day have changed since they were last sent to history.
    pub history_is_behind: bool,
    pub published: PublishedRow,
}

/// The parts of the taxi's live row that its trip does not have. They let a shard publish the same row again.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PublishedRow {
    pub is_repeat: bool,
    pub version: Version,
    pub fixes: u32,
    pub sent_at_ms: i64,
    pub received_at_ms: i64,
    pub processing_ms: i32,
}

impl PublishedRow {
    #[inline]
    pub fn of(row: &Row<'_>) -> Self {
        Self {
            is_repeat: row.outcome == Outcome::Repeat,
            version: row.version,
            fixes: row.fixes,
            sent_at_ms: row.sent_at_ms,
            received_at_ms: row.received_at_ms,
            processing_ms: (row.processed_at_ms - row.received_at_ms) as i32,
        }
    }
}

impl Taxi {
    pub fn of_run(run_id: u64) -> Self {
        Self { run_id, ..Self::default() }
    }

    /// Returns the row that was last published as the taxi's live state, or `None` if no fix was accepted.
    pub fn live_row<'a>(&self, rules: &Rules, taxi_id: &'a str) -> Option<Row<'a>> {
        self.trip.position()?;
        let PublishedRow { is_repeat, version, fixes, sent_at_ms, received_at_ms, processing_ms } = self.published;
        let outcome = if is_repeat { Outcome::Repeat } else { Outcome::Accepted };
        Some(Row {
            version,
            fixes,
            silent: self.silent,
            sent_at_ms,
            received_at_ms,
            processed_at_ms: received_at_ms + i64::from(processing_ms),
            ..self.trip.row(rules, taxi_id, outcome)
        })
    }
}
