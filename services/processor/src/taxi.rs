//! What a shard keeps for one taxi.

use taxiflow_clean::{CleanRules, Track};
use taxiflow_fleet::{Trip, TripSegmenter};
use taxiflow_proto::{Outcome, Readings, Row, Version};
use taxiflow_zones::Visits;

/// Stands for the time of something that happened after the last tick. The next tick gives it its own time, so that no
/// sender's clock can make a taxi silent or end its trip.
pub(crate) const SINCE_LAST_TICK: i64 = i64::MAX;

#[derive(Debug, Clone, Default)]
pub(crate) struct Taxi {
    pub status: Status,
    pub trip: TripState,
}

/// What both profiles keep in the same way.
#[derive(Debug, Clone, Default)]
pub(crate) struct Status {
    /// The run that the trip belongs to, or 0 for a live device.
    pub run_id: u64,
    /// When the taxi last sent something, or when a sweep ended its trip.
    pub heard_ms: i64,
    pub silent: bool,
    pub published: PublishedRow,
    /// The readings of the last accepted fix, if it had any.
    pub readings: Option<Box<Readings>>,
}

/// The rules' state. After a change of `rules.profile`, a taxi stays with the old profile until its next fix.
#[derive(Debug, Clone)]
#[allow(clippy::large_enum_variant, reason = "a box would cost the classic profile a cache miss for every fix")]
pub(crate) enum TripState {
    Classic(ClassicTrip),
    Clean(Box<CleanTrip>),
}

impl Default for TripState {
    fn default() -> Self {
        Self::Classic(ClassicTrip::default())
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct ClassicTrip {
    pub trip: Trip,
    pub segmenter: TripSegmenter,
    pub visits: Visits,
    /// The open segment and day have changed since they were last sent to history.
    pub history_is_behind: bool,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct CleanTrip {
    pub track: Track,
    /// The time of the first fix since the taxi was last started again.
    pub first_ms: Option<i64>,
    /// The latest time at which a fix was sent, on the sender's clock.
    pub sent_at_ms: i64,
    /// The time between the sending of the last two fixes.
    pub sending_interval_ms: i64,
    /// When the last accepted fix was heard. Other fixes and heartbeats do not keep a speed fresh.
    pub accepted_ms: i64,
    /// An alert has been withdrawn, and may be raised again with the same id.
    pub has_withdrawn_alert: bool,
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

impl Status {
    pub fn readings(&self) -> Readings {
        self.readings.as_deref().copied().unwrap_or_default()
    }

    #[inline]
    pub fn set_readings(&mut self, readings: &Readings) {
        match &mut self.readings {
            Some(kept) => **kept = *readings,
            None if readings.is_empty() => {}
            None => self.readings = Some(Box::new(*readings)),
        }
    }
}

impl TripState {
    pub fn is_open(&self) -> bool {
        match self {
            Self::Classic(classic) => classic.trip.is_open(),
            Self::Clean(clean) => clean.track.is_open(),
        }
    }

    #[inline]
    pub fn as_clean(&self) -> Option<&CleanTrip> {
        match self {
            Self::Classic(_) => None,
            Self::Clean(clean) => Some(clean),
        }
    }

    /// Returns the row of the last accepted position, or `None` if no fix was accepted.
    pub fn row<'a>(&self, rules: &CleanRules, taxi_id: &'a str, outcome: Outcome) -> Option<Row<'a>> {
        match self {
            Self::Classic(ClassicTrip { trip, .. }) => {
                trip.position().map(|_| trip.row(&rules.common, taxi_id, outcome))
            }
            Self::Clean(clean) => clean.track.row(rules, taxi_id, outcome),
        }
    }
}

impl Taxi {
    /// Returns the row that was last published as the taxi's live state, or `None` if no fix was accepted.
    pub fn live_row<'a>(&self, rules: &CleanRules, taxi_id: &'a str) -> Option<(Row<'a>, Readings)> {
        let PublishedRow { is_repeat, version, fixes, sent_at_ms, received_at_ms, processing_ms } =
            self.status.published;
        let outcome = if is_repeat { Outcome::Repeat } else { Outcome::Accepted };
        let row = Row {
            version,
            fixes,
            silent: self.status.silent,
            sent_at_ms,
            received_at_ms,
            processed_at_ms: received_at_ms + i64::from(processing_ms),
            ..self.trip.row(rules, taxi_id, outcome)?
        };
        Some((row, self.status.readings()))
    }
}
