//! Visits under the `clean` profile, which follows the line from each position to the next.
//!
//! Stray fixes and drift are gone before a leg comes here. So one position well inside a zone is enough to enter it,
//! a line that passes through a zone is a visit, and a visit begins and ends where the line crosses the edge.

use taxiflow_fleet::{Point, Sighting};
use taxiflow_proto::AlertKind;

use super::state::{LowestLimit, Visit, VisitRules, Visits, ZoneAlert};
use crate::{shape::point_between, zone::Zone, zone_set::ZoneSet};

/// A longer straight line says too little about the streets that the taxi took.
const MAX_CROSSING_LEG_KM: f64 = 5.0;
/// A taxi that went away unseen is taken to have driven to the zone's edge at this speed.
const UNSEEN_SPEED_KMH: f64 = 30.0;
/// A position this many margins outside needs no second one to confirm that the taxi has left.
const CLEARLY_OUTSIDE_MARGINS: f64 = 4.0;
/// A position this many margins inside needs no second one to confirm that the taxi has entered.
const CLEARLY_INSIDE_MARGINS: f64 = 0.5;

/// The movement of a taxi from one cleaned position to the next.
#[derive(Debug, Clone, Copy)]
pub struct ZoneLeg {
    pub from: Sighting,
    pub to: Sighting,
    pub passage: Passage,
    pub speed_kmh: f64,
}

/// What is known about the way between the two ends of a leg.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Passage {
    /// The trip begins at `to`.
    Start,
    /// The taxi went along the line, at an even speed.
    Straight,
    /// The taxi did not move. Only the estimate of its position has changed.
    Standing,
    /// The taxi went from one end to the other at an unknown time, by an unknown way.
    Unseen,
}

/// An alert, with the time and position within the leg at which it happened.
#[derive(Debug, Clone, Copy)]
pub struct LegAlert<'a> {
    pub alert: ZoneAlert<'a>,
    pub at: Sighting,
}

impl ZoneLeg {
    fn at(&self, fraction: f64) -> Sighting {
        let time_ms = self.from.time_ms + ((self.to.time_ms - self.from.time_ms) as f64 * fraction) as i64;
        Sighting { time_ms, point: point_between(&self.from.point, &self.to.point, fraction) }
    }

    /// Returns whether the line is short enough to tell which zones the taxi passed through.
    fn can_cross_zones(&self) -> bool {
        self.passage == Passage::Straight
            && (self.to.point.longitude() - self.from.point.longitude()).abs() < 1.0
            && self.from.point.distance_km(&self.to.point) <= MAX_CROSSING_LEG_KM
    }

    /// Returns when the taxi came into a zone that holds the end of the leg.
    fn entry_ms(&self, zone: &Zone) -> i64 {
        if self.passage != Passage::Straight {
            return self.to.time_ms;
        }
        let crossings = zone.shape.crossings(&self.from.point, &self.to.point);
        crossings.last().map_or(self.to.time_ms, |&fraction| self.at(fraction).time_ms)
    }

    /// Returns when the taxi left a zone that does not hold the end of the leg.
    fn exit_ms(&self, zone: &Zone) -> i64 {
        let fraction = zone.shape.crossings(&self.from.point, &self.to.point).pop().unwrap_or_default();
        let edge = self.at(fraction);
        if self.passage == Passage::Straight {
            return edge.time_ms;
        }
        let drive_ms = self.from.point.distance_km(&edge.point) / UNSEEN_SPEED_KMH * 3_600_000.0;
        edge.time_ms.min(self.from.time_ms + drive_ms as i64)
    }

    /// Returns where the line first comes into a zone that it passes through, unless it only grazes the zone.
    fn entry_in_passing(&self, zone: &Zone, margin_km: f64) -> Option<Sighting> {
        let mut bounds = zone.shape.crossings(&self.from.point, &self.to.point);
        bounds.insert(0, 0.0);
        let is_inside =
            |[start, end]: &[f64; 2]| is_clearly_inside(zone, &self.at((start + end) / 2.0).point, margin_km);
        bounds.array_windows().find(|part| is_inside(part)).map(|[start, _]| self.at(*start))
    }
}

fn is_clearly_inside(zone: &Zone, point: &Point, margin_km: f64) -> bool {
    zone.shape.contains(point) && !zone.shape.is_near(point, margin_km * CLEARLY_INSIDE_MARGINS)
}

impl Visits {
    /// Adds a leg, and calls `raise` for each alert that it causes. The zones' counts of taxis are not changed.
    pub fn add_leg<'z>(
        &mut self,
        zones: &'z ZoneSet,
        rules: &VisitRules,
        leg: &ZoneLeg,
        mut raise: impl FnMut(LegAlert<'z>),
    ) {
        let mut consider = |zone: &Zone| _ = self.0.get_or_insert_default().visit_to(zone, leg.to.time_ms);
        zones.for_each_containing(&leg.to.point, &mut consider);
        if leg.can_cross_zones() {
            zones.for_each_along(&leg.from.point, &leg.to.point, consider);
        }
        let Some(open) = &mut self.0 else { return };
        let mut lowest = LowestLimit::default();
        open.visits.retain_mut(|visit| {
            let Some(zone) = zones.get(visit.key) else { return false };
            let inside = zone.shape.contains(&leg.to.point);
            // Only a leg that has both ends in the zone was driven there.
            if inside && visit.since_ms <= leg.from.time_ms && zone.shape.contains(&leg.from.point) {
                lowest.add(zone);
            }
            let margin_km = zone.margin_m.unwrap_or(rules.margin_m) / 1000.0;
            let mut step = VisitStep { visit, zone, leg, inside, margin_km, rules, raise: &mut raise };
            if step.visit.entered || step.enter() { !step.leave() } else { inside }
        });
        open.check_speed(zones, rules, lowest, leg.speed_kmh, &mut |alert| raise(LegAlert { alert, at: leg.to }));
        if open.visits.is_empty() {
            self.0 = None;
        }
    }
}

/// One visit, while a leg is applied to it.
struct VisitStep<'a, 'z, F> {
    visit: &'a mut Visit,
    zone: &'z Zone,
    leg: &'a ZoneLeg,
    /// The zone holds the end of the leg.
    inside: bool,
    margin_km: f64,
    rules: &'a VisitRules,
    raise: &'a mut F,
}

impl<'z, F: FnMut(LegAlert<'z>)> VisitStep<'_, 'z, F> {
    /// Returns whether the taxi enters the zone on this leg.
    fn enter(&mut self) -> bool {
        let Self { zone, leg, margin_km, .. } = *self;
        let is_new = self.visit.streak == 0;
        if is_new && leg.passage != Passage::Start && zone.shape.contains(&leg.from.point) {
            // A standing taxi's position can also come inside because the estimate improves. Then `from` is outside.
            self.visit.was_there = true;
        }
        let entry = if self.inside {
            if is_new {
                self.visit.since_ms = leg.entry_ms(zone);
            }
            self.visit.streak = self.visit.streak.saturating_add(1);
            let is_sure =
                self.visit.streak >= self.rules.confirmations || is_clearly_inside(zone, &leg.to.point, margin_km);
            is_sure.then_some(leg.to.point)
        } else {
            let entry = leg.can_cross_zones().then(|| leg.entry_in_passing(zone, margin_km)).flatten();
            if let Some(entry) = entry.filter(|_| is_new) {
                self.visit.since_ms = entry.time_ms;
            }
            entry.map(|entry| entry.point)
        };
        let Some(point) = entry else { return false };
        self.visit.entered = true;
        self.visit.streak = 0;
        if zone.alerts_on_enter && !self.visit.was_there {
            self.raise(AlertKind::ZoneEnter, Sighting { time_ms: self.visit.since_ms, point });
        }
        true
    }

    /// Returns whether the taxi, which has entered the zone, leaves it on this leg.
    fn leave(&mut self) -> bool {
        let Self { zone, leg, margin_km, .. } = *self;
        if self.inside {
            self.visit.exit_ms = None;
        } else if leg.passage != Passage::Standing && self.visit.exit_ms.is_none() {
            self.visit.exit_ms = Some(leg.exit_ms(zone).max(self.visit.since_ms));
        }
        let is_away = self.visit.exit_ms.is_some() && !zone.shape.is_near(&leg.to.point, margin_km);
        self.visit.streak = if is_away { self.visit.streak.saturating_add(1) } else { 0 };
        if !is_away && leg.passage == Passage::Standing {
            // A taxi that stands within the margin is still on its visit.
            self.visit.exit_ms = None;
        }
        let until_ms = self.visit.exit_ms.unwrap_or(leg.to.time_ms);
        if let Some(after_ms) = zone.dwell_after_ms.filter(|&after_ms| until_ms - self.visit.since_ms >= after_ms)
            && !std::mem::replace(&mut self.visit.dwelt, true)
        {
            self.raise(AlertKind::ZoneDwell, Sighting { time_ms: self.visit.since_ms + after_ms, ..leg.from });
        }
        let has_left = is_away
            && (self.visit.streak >= self.rules.confirmations
                || !zone.shape.is_near(&leg.to.point, margin_km * CLEARLY_OUTSIDE_MARGINS));
        if has_left && zone.alerts_on_leave {
            self.raise(AlertKind::ZoneLeave, Sighting { time_ms: until_ms, ..leg.to });
        }
        has_left
    }

    fn raise(&mut self, kind: AlertKind, at: Sighting) {
        let value = (at.time_ms - self.visit.since_ms) as f64 / 1e3;
        (self.raise)(LegAlert { alert: ZoneAlert { kind, zone: self.zone, value, limit_kmh: 0.0 }, at });
    }
}
