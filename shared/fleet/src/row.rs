//! Turns a trip and its steps into the rows, alerts and counters that are published.

use taxiflow_proto::{self as proto, AlertKind, RejectReason, Row};

use crate::{Fix, Invalid, Outcome, Point, Rules, Step, Trip};

impl Trip {
    /// Returns the taxi's row at its last accepted position. The caller adds the version and the processing times.
    #[inline]
    pub fn row<'a>(&self, rules: &Rules, taxi_id: &'a str, outcome: proto::Outcome) -> Row<'a> {
        Row {
            taxi_id,
            time_ms: self.last.time_ms,
            latitude: self.last.point.latitude(),
            longitude: self.last.point.longitude(),
            outcome,
            ended: self.over,
            in_range: self.centre_distance_km <= rules.range_km,
            speed_kmh: self.speed_kmh,
            avg_speed_kmh: self.avg_speed_kmh(),
            distance_km: self.distance_km,
            centre_distance_km: self.centre_distance_km,
            fixes: self.counts.fixes,
            accepted: self.counts.accepted,
            speed_alerts: self.counts.speed_alerts,
            geofence_alerts: self.counts.geofence_alerts,
            ..Row::default()
        }
    }

    /// Returns the row of a jump or a late fix. It has the fix's own time and position, and the trip's unchanged totals.
    pub fn stray_row<'a>(&self, rules: &Rules, taxi_id: &'a str, outcome: proto::Outcome, fix: &Fix) -> Row<'a> {
        let centre_distance_km = rules.centre.distance_km(&Point::new(fix.latitude, fix.longitude));
        Row {
            time_ms: fix.time_ms,
            latitude: fix.latitude,
            longitude: fix.longitude,
            ended: false,
            in_range: centre_distance_km <= rules.range_km,
            centre_distance_km,
            ..self.row(rules, taxi_id, outcome)
        }
    }
}

impl Step {
    /// Returns the alerts that the fix raised.
    #[inline]
    pub fn alerts(&self) -> impl Iterator<Item = AlertKind> + use<> {
        self.speed_alert
            .then_some(AlertKind::Speed)
            .into_iter()
            .chain(self.geofence_alert.then_some(AlertKind::Geofence))
    }
}

impl Outcome {
    /// Returns the counter of this outcome among the totals.
    #[inline]
    pub fn counter(self, totals: &mut proto::Totals) -> &mut u64 {
        match self {
            Self::Invalid(_) => &mut totals.invalid,
            Self::Duplicate => &mut totals.duplicate,
            Self::Late => &mut totals.late,
            Self::Thinned => &mut totals.thinned,
            Self::Jump => &mut totals.jump,
            Self::Accepted => &mut totals.accepted,
        }
    }
}

impl From<Invalid> for RejectReason {
    fn from(invalid: Invalid) -> Self {
        match invalid {
            Invalid::OutOfRange => Self::OutOfRange,
            Invalid::NullIsland => Self::NullIsland,
            Invalid::Future => Self::Future,
        }
    }
}
