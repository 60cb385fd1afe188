//! Step 3: adds moves up to a trip's distance, timeline, days and alerts.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::{Leg, LegKind, Sighting, TripHandover, TripSegmenter, Waypoint};
use taxiflow_proto::AlertKind;
use taxiflow_zones::{LegAlert, Passage, Visits, ZoneLeg};

use super::{
    motion::{Move, MoveKind},
    speed::{Speed, SpeedAlarm, Speedometer},
};
use crate::{
    output::{Output, TrackAlert},
    rules::Environment,
    sample::{Position, Sample, speed_kmh},
    totals::Sums,
};

/// The time of a slower leg counts as standing.
const MIN_DRIVING_KMH: f64 = 3.0;
/// A longer halt is no stop, but a device that was put away or a clock that was wrong.
const MAX_STAND_MS: i64 = 31 * 86_400_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Trip {
    pub start_ms: i64,
    /// The end of the last move.
    pub last: Sample,
    pub sums: Sums,
    /// Where distance was last added. Short legs add none until they have led away from here.
    anchor: Position,
    /// The last move was a drive. If the taxi halts, the way from the anchor counts however short it is.
    is_arriving: bool,
    /// Where the taxi began to be carried, if it still is. All of that way becomes one gap.
    carried_from: Option<Waypoint>,
    speedometer: Speedometer,
    pub speed_alarm: SpeedAlarm,
    /// The taxi is inside the geofence, so that leaving it raises an alert.
    is_inside_fence: bool,
    pub segmenter: TripSegmenter,
    pub visits: Visits,
}

fn waypoint(sample: &Sample, odometer_mm: u64) -> Waypoint {
    Waypoint::new(sample.time_ms, odometer_mm, sample.position.latitude_e7, sample.position.longitude_e7)
}

impl Trip {
    pub fn starting_at(env: Environment<'_>, first: Sample, out: &mut Vec<Output>) -> Self {
        let mut trip = Self::at(env, first, TripSegmenter::starting_at(waypoint(&first, 0), &env.rules.segments));
        trip.visit_zones(
            env,
            &ZoneLeg { from: first.sighting(), to: first.sighting(), passage: Passage::Start, speed_kmh: 0.0 },
            out,
        );
        trip
    }

    /// Goes on with a trip that the `classic` profile began.
    pub fn taking_over(
        env: Environment<'_>,
        last: Sample,
        trip: &TripHandover,
        segmenter: TripSegmenter,
        visits: Visits,
    ) -> Self {
        let start_ms = trip.start_ms();
        Self {
            start_ms,
            sums: Sums {
                distance_mm: ((trip.distance_km * 1e6) as i64).cast_unsigned(),
                speed_alerts: trip.counts.speed_alerts,
                geofence_alerts: trip.counts.geofence_alerts,
                zone_alerts: 0,
            },
            speed_alarm: SpeedAlarm::new(trip.is_speeding),
            visits,
            ..Self::at(env, last, segmenter)
        }
    }

    fn at(env: Environment<'_>, last: Sample, segmenter: TripSegmenter) -> Self {
        let rules = &env.rules.common;
        Self {
            start_ms: last.time_ms,
            last,
            sums: Sums::default(),
            anchor: last.position,
            is_arriving: false,
            carried_from: None,
            speedometer: Speedometer::default(),
            speed_alarm: SpeedAlarm::default(),
            is_inside_fence: rules.has_geofence()
                && rules.centre.distance_km(&last.position.point()) <= rules.geofence_km,
            segmenter,
            visits: Visits::default(),
        }
    }

    #[inline]
    pub fn add(&mut self, env: Environment<'_>, next: Move, out: &mut Vec<Output>) {
        let from = self.last;
        let to = next.to;
        let leg_ms = to.time_ms.saturating_sub(from.time_ms);
        let mut speed = Speed::default();
        if leg_ms > 0 && matches!(next.kind, MoveKind::Stand { .. }) {
            // Speeding ends where the taxi halts, however long it then stands.
            self.segmenter.set_speeding(self.waypoint(), None, &mut |entry| out.push(Output::Entry(entry)));
        }
        if next.kind == MoveKind::Carried {
            self.carried_from.get_or_insert(self.waypoint());
            self.anchor = to.position;
        } else {
            self.end_carriage(env, out);
            let start = self.waypoint();
            let kind = match next.kind {
                MoveKind::Drive | MoveKind::EstimatedDrive { .. } => {
                    let leg_m = from.distance_m(&to);
                    speed = self.speedometer.measure(&from, &to, leg_m);
                    if let MoveKind::EstimatedDrive { least_kmh } = next.kind {
                        speed.certain_kmh = speed.certain_kmh.min(least_kmh);
                    }
                    let from_anchor_m =
                        if self.anchor == from.position { leg_m } else { self.anchor.distance_m(&to.position) };
                    if from_anchor_m >= env.rules.common.drift_radius_m {
                        self.add_distance(from_anchor_m, &to);
                    }
                    if speed_kmh(leg_m, leg_ms) >= MIN_DRIVING_KMH { LegKind::Driving } else { LegKind::Creeping }
                }
                MoveKind::Gap { driven_m } => {
                    self.add_distance(driven_m, &to);
                    LegKind::Gap
                }
                _ => {
                    if self.is_arriving {
                        self.add_distance(self.anchor.distance_m(&from.position), &from);
                    }
                    if leg_ms > MAX_STAND_MS { LegKind::Gap } else { LegKind::Standing }
                }
            };
            self.add_leg(env, start, &to, kind, speed.certain_kmh, out);
        }
        self.last = to;
        self.is_arriving = matches!(next.kind, MoveKind::Drive | MoveKind::EstimatedDrive { .. });
        if next.kind != MoveKind::Drive {
            self.speedometer.reset();
        }
        // While a position is frozen, the taxi may still be speeding.
        if leg_ms > 0 {
            self.check_speed(env, speed, leg_ms, out);
        }
        if !matches!(next.kind, MoveKind::Stand { .. }) {
            self.check_geofence(env, next.kind, out);
        }
        if !env.zones.is_empty() || self.visits != Visits::default() {
            self.visit_zones(env, &zone_leg(&from, &next, speed), out);
        }
    }

    /// Gives `out` the segments and the day that are under way. They are complete unless `open` is set.
    pub fn publish_entries(&mut self, env: Environment<'_>, open: bool, out: &mut Vec<Output>) {
        self.end_carriage(env, out);
        self.segmenter.entries_until(self.waypoint(), open, &mut |entry| out.push(Output::Entry(entry)));
    }

    /// Counts an alert for the trip and its day, and gives it to `out`.
    pub fn raise(&mut self, alert: TrackAlert, out: &mut Vec<Output>) {
        self.sums.count_alert(alert.kind);
        self.segmenter.count_alert(alert.kind);
        out.push(Output::Alert(alert));
    }

    #[inline]
    fn waypoint(&self) -> Waypoint {
        waypoint(&self.last, self.sums.distance_mm)
    }

    #[inline]
    fn add_distance(&mut self, metres: f64, to: &Sample) {
        self.sums.distance_mm += ((metres * 1000.0) as i64).cast_unsigned();
        self.anchor = to.position;
    }

    #[inline]
    fn add_leg(
        &mut self,
        env: Environment<'_>,
        from: Waypoint,
        to: &Sample,
        kind: LegKind,
        speed_kmh: f64,
        out: &mut Vec<Output>,
    ) {
        let leg = Leg {
            from,
            to: waypoint(to, self.sums.distance_mm),
            speed_kmh: speed_kmh as f32,
            kind,
            cos_latitude: to.position.cos_latitude.into(),
        };
        self.segmenter.add_leg(&env.rules.segments, &leg, &mut |entry| out.push(Output::Entry(entry)));
    }

    #[inline]
    fn end_carriage(&mut self, env: Environment<'_>, out: &mut Vec<Output>) {
        if let Some(from) = self.carried_from.take() {
            self.add_leg(env, from, &self.last.clone(), LegKind::Gap, 0.0, out);
        }
    }

    #[inline]
    fn check_speed(&mut self, env: Environment<'_>, speed: Speed, leg_ms: i64, out: &mut Vec<Output>) {
        if self.speed_alarm.check(&env.rules.common, speed, leg_ms) {
            self.raise(TrackAlert::at(&self.last, AlertKind::Speed, speed.certain_kmh), out);
        }
        let speeding_kmh = self.speed_alarm.is_speeding.then_some(speed.certain_kmh as f32);
        self.segmenter.set_speeding(self.waypoint(), speeding_kmh, &mut |entry| out.push(Output::Entry(entry)));
    }

    #[inline]
    fn check_geofence(&mut self, env: Environment<'_>, kind: MoveKind, out: &mut Vec<Output>) {
        let rules = &env.rules.common;
        if !rules.has_geofence() {
            // If a geofence is set later, a taxi that is outside it by then did not drive out.
            self.is_inside_fence = false;
            return;
        }
        let km = rules.centre.distance_km(&self.last.position.point());
        if km > rules.geofence_km {
            // A taxi that cannot have got here did not drive out. One of its two positions is wrong.
            if std::mem::take(&mut self.is_inside_fence) && kind != (MoveKind::Gap { driven_m: 0.0 }) {
                self.raise(TrackAlert::at(&self.last, AlertKind::Geofence, km), out);
            }
        } else {
            self.is_inside_fence |= km <= rules.geofence_km - rules.geofence_margin_m / 1000.0;
        }
    }

    fn visit_zones(&mut self, env: Environment<'_>, leg: &ZoneLeg, out: &mut Vec<Output>) {
        let mut alerts: Vec<TrackAlert> = Vec::new();
        self.visits.add_leg(env.zones, &env.rules.visits, leg, |LegAlert { alert, at }| {
            let twins = alerts.iter().filter(|other| other.kind == alert.kind && other.time_ms == at.time_ms);
            alerts.push(TrackAlert {
                kind: alert.kind,
                time_ms: at.time_ms,
                latitude: at.point.latitude(),
                longitude: at.point.longitude(),
                value: alert.value,
                zone_key: Some(alert.zone.key()),
                limit_kmh: alert.limit_kmh,
                ordinal: twins.count() as u32,
            });
        });
        alerts.sort_by_key(|alert| alert.time_ms);
        for alert in alerts {
            self.raise(alert, out);
        }
    }
}

fn zone_leg(from: &Sample, next: &Move, speed: Speed) -> ZoneLeg {
    let mut to: Sighting = next.to.sighting();
    let passage = match next.kind {
        MoveKind::Drive | MoveKind::EstimatedDrive { .. } | MoveKind::Carried => Passage::Straight,
        MoveKind::Gap { .. } => Passage::Unseen,
        MoveKind::Stand { seen_ms } => {
            to.time_ms = seen_ms;
            Passage::Standing
        }
    };
    ZoneLeg { from: from.sighting(), to, passage, speed_kmh: speed.certain_kmh }
}
