//! The content of one write to history, and its result.

use taxiflow_proto::{Alert, Day, FleetMetrics, Hotspot, Outcome, RowBlock, Segment};

use super::PointWithReadings;

#[derive(Debug, Default)]
pub struct HistoryWrite {
    /// Rows that only repeat a position are not stored.
    pub rows: Vec<RowBlock>,
    pub alerts: Vec<Alert>,
    pub fleet: Vec<FleetMetrics>,
    /// The segments and the days must be in the order in which they were published.
    pub segments: Vec<Segment>,
    pub days: Vec<Day>,
    /// Each list has the hotspots of one city and time. A hotspot replaces the hotspot with the same city, time and
    /// index.
    pub hotspots: Vec<Vec<Hotspot>>,
}

/// The result of a write. A point is one position, alert, segment, day, hotspot, set of totals or correction.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Written {
    pub stored: u64,
    /// The points that the store will never take, because they are older than it keeps, or beyond one of its limits.
    pub refused: u64,
    /// Why points were refused, if any were.
    pub reason: Option<String>,
    /// The older points that were dropped to make room.
    pub evicted: u64,
}

impl Written {
    /// Adds the result of another write.
    pub(super) fn add(&mut self, other: Self) {
        let Self { stored, refused, reason, evicted } = other;
        self.stored += stored;
        self.refused += refused;
        self.reason = self.reason.take().or(reason);
        self.evicted += evicted;
    }
}

impl HistoryWrite {
    pub(super) fn is_empty(&self) -> bool {
        let Self { rows, alerts, fleet, segments, days, hotspots } = self;
        rows.is_empty()
            && alerts.is_empty()
            && fleet.is_empty()
            && hotspots.is_empty()
            && segments.is_empty()
            && days.is_empty()
    }

    /// Returns each hotspot with its index in its list.
    pub(super) fn indexed_hotspots(&self) -> impl Iterator<Item = (usize, &Hotspot)> {
        self.hotspots.iter().flat_map(|list| list.iter().enumerate())
    }

    /// Returns the totals that have an event time. Totals from before the fleet's first accepted fix have none.
    pub(super) fn dated_totals(&self) -> impl Iterator<Item = &FleetMetrics> {
        self.fleet.iter().filter(|fleet| fleet.event_time_ms != 0)
    }
}

/// Returns each new position in the block, with the id of its taxi.
pub(super) fn positions_in(block: &RowBlock) -> impl Iterator<Item = (&str, PointWithReadings)> {
    PointWithReadings::all_in(block).filter(|(_, position)| position.point.outcome != Outcome::Repeat)
}
