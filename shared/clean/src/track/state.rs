//! What is kept for a taxi, and how it is read.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Point;
use taxiflow_proto::Row;
use taxiflow_zones::{Visits, ZoneSet};

use super::{
    clock::Arrivals,
    log::{FixLog, LogEntry},
    published::Unconfirmed,
    thinning::Thinning,
};
use crate::{
    in_order::Cleaner,
    output::Output,
    rules::{CleanRules, Environment},
    sample::Sample,
    totals::TrackTotals,
};

/// One taxi under the `clean` profile.
#[derive(Debug, Clone, Default)]
pub struct Track {
    pub(super) state: TrackState,
    pub(super) log: FixLog,
}

/// Where a taxi is shown: at its newest accepted fix.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Marker {
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub speed_kmh: f64,
}

/// How much of the newest results has been published.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Settled {
    /// Something has changed since the last sweep.
    Nothing,
    /// Totals, segments and days include the newest fix. Its alerts still wait for a fix that confirms them.
    Totals,
    #[default]
    Everything,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct TrackState {
    /// The state after all entries of the log.
    pub cleaner: Cleaner,
    pub marker: Option<Marker>,
    /// The newest time of a fix or an end. It outlasts the trip, so that nothing that is sent again counts again.
    pub newest_ms: i64,
    pub arrivals: Arrivals,
    pub thinning: Thinning,
    /// The number of fixes in the trip, whatever became of them.
    pub fixes: u32,
    /// The totals as they are published. Those of a sweep stand until the certain ones have passed them.
    pub totals: TrackTotals,
    pub settled: Settled,
    /// Entries that are not in the log yet, because they came late.
    pub late: Vec<LogEntry>,
    /// A fix that was taken out because of its time. It goes back in if the track turns out to lead through it.
    pub misdated: Option<Box<Sample>>,
    pub unconfirmed: Unconfirmed,
    /// The zones that the taxi is in according to the last sweep, if no fix has come since.
    pub previewed_zones: Option<Vec<u64>>,
    /// The zones whose occupancy includes this taxi.
    pub counted_zones: Vec<u64>,
}

impl Default for TrackState {
    fn default() -> Self {
        Self {
            cleaner: Cleaner::default(),
            marker: None,
            newest_ms: i64::MIN,
            arrivals: Arrivals::default(),
            thinning: Thinning::default(),
            fixes: 0,
            totals: TrackTotals::default(),
            settled: Settled::default(),
            late: Vec::new(),
            misdated: None,
            unconfirmed: Unconfirmed::default(),
            previewed_zones: None,
            counted_zones: Vec::new(),
        }
    }
}

impl TrackState {
    #[inline]
    pub fn unsettle(&mut self) {
        self.settled = Settled::Nothing;
    }

    /// Publishes the results as they would be if no more fixes came. The rules' own state stays as it is, so the final
    /// results do not depend on when this is called.
    pub fn publish_preview(&mut self, env: Environment<'_>, with_alerts: bool, out: &mut Vec<Output>) {
        let mut results = Vec::new();
        let preview = self.cleaner.preview(env, &mut results);
        let has_alerts = results.iter().any(|result| matches!(result, Output::Alert(_)));
        self.unconfirmed.replace(results, with_alerts, out);
        self.totals = preview.totals();
        self.previewed_zones = Some(preview.visits().into_iter().flat_map(Visits::entered).collect());
        let waits = has_alerts || self.misdated.is_some();
        self.settled = if with_alerts || !waits { Settled::Everything } else { Settled::Totals };
    }
}

impl Track {
    #[inline]
    pub fn marker(&self) -> Option<&Marker> {
        self.state.marker.as_ref()
    }

    /// Returns whether a fix has been accepted and the trip has not ended.
    #[inline]
    pub fn is_open(&self) -> bool {
        self.state.cleaner.is_open()
    }

    #[inline]
    pub fn is_in_transit(&self) -> bool {
        self.is_open() && self.state.marker.is_some_and(|marker| marker.speed_kmh > 0.0)
    }

    /// Returns the totals. They can fall, when a late fix or a stray corrects them.
    #[inline]
    pub fn totals(&self) -> &TrackTotals {
        &self.state.totals
    }

    /// Asks the CPU to fetch the part of the track that [`Track::prefetch_log`] reads.
    #[inline]
    pub fn prefetch_log_address(&self) {
        self.log.prefetch_page();
    }

    /// Asks the CPU to fetch the end of the log, to which the next fix is written.
    #[inline]
    pub fn prefetch_log(&self) {
        self.log.prefetch_end();
    }

    pub fn settled(&self) -> Settled {
        self.state.settled
    }

    /// Returns the newest time of a fix or an end, if there was one.
    pub fn newest_ms(&self) -> Option<i64> {
        Some(self.state.newest_ms).filter(|&time_ms| time_ms > i64::MIN)
    }

    /// Returns the time between two of the taxi's recent fixes, if it has sent two.
    pub fn interval_ms(&self) -> Option<i64> {
        let Arrivals { newest, previous, interval_ms, .. } = self.state.arrivals;
        let last_ms = newest?.time_ms.saturating_sub(previous?.time_ms);
        // The shorter of two intervals is not the one in which the device was off.
        Some(if interval_ms > 0 { last_ms.min(interval_ms) } else { last_ms })
    }

    /// Shows the taxi as standing, because its last speed is too old to mean anything.
    pub fn forget_speed(&mut self) {
        if let Some(marker) = &mut self.state.marker {
            marker.speed_kmh = 0.0;
        }
    }

    /// Returns the taxi's row at its marker. The caller adds the version and the processing times.
    #[inline]
    pub fn row<'a>(&self, rules: &CleanRules, taxi_id: &'a str, outcome: taxiflow_proto::Outcome) -> Option<Row<'a>> {
        let marker = self.marker()?;
        Some(Row { ended: !self.is_open(), ..self.row_at(rules, taxi_id, outcome, marker) })
    }

    /// Returns the row of a fix that did not move the marker. It has the trip's unchanged totals.
    pub fn stray_row<'a>(
        &self,
        rules: &CleanRules,
        taxi_id: &'a str,
        outcome: taxiflow_proto::Outcome,
        time_ms: i64,
        point: Point,
    ) -> Row<'a> {
        let speed_kmh = self.marker().map_or(0.0, |marker| marker.speed_kmh);
        self.row_at(
            rules,
            taxi_id,
            outcome,
            &Marker { time_ms, latitude: point.latitude(), longitude: point.longitude(), speed_kmh },
        )
    }

    #[inline]
    fn row_at<'a>(
        &self,
        rules: &CleanRules,
        taxi_id: &'a str,
        outcome: taxiflow_proto::Outcome,
        at: &Marker,
    ) -> Row<'a> {
        let centre_distance_km = rules.common.centre.distance_km(&Point::new(at.latitude, at.longitude));
        let totals = &self.state.totals;
        Row {
            taxi_id,
            time_ms: at.time_ms,
            latitude: at.latitude,
            longitude: at.longitude,
            outcome,
            in_range: centre_distance_km <= rules.common.range_km,
            speed_kmh: at.speed_kmh,
            avg_speed_kmh: totals.avg_speed_kmh(),
            distance_km: totals.trip.distance_mm as f64 / 1e6,
            centre_distance_km,
            fixes: self.state.fixes,
            accepted: self.state.cleaner.accepted(),
            speed_alerts: totals.trip.speed_alerts,
            geofence_alerts: totals.trip.geofence_alerts,
            ..Row::default()
        }
    }

    /// Brings the zones' counts of taxis up to date with this taxi. Call it after every change to the track.
    #[inline]
    pub fn update_occupancy(&mut self, zones: &mut ZoneSet) {
        let state = &mut self.state;
        if zones.is_empty() && state.counted_zones.is_empty() {
            return;
        }
        let mut keys = match &state.previewed_zones {
            Some(keys) => keys.clone(),
            None => state.cleaner.visits().into_iter().flat_map(Visits::entered).collect(),
        };
        keys.retain(|&key| zones.get(key).is_some());
        if keys != state.counted_zones {
            state.counted_zones.iter().for_each(|&key| zones.occupy(key, -1));
            keys.iter().for_each(|&key| zones.occupy(key, 1));
            state.counted_zones = keys;
        }
    }

    /// Returns the keys of the zones whose counts include this taxi.
    pub fn counted_zones(&self) -> &[u64] {
        &self.state.counted_zones
    }
}
