//! Visits under the `classic` profile, which looks at each accepted fix on its own.
//!
//! A taxi enters with the second fix in a row inside a zone, and leaves with the second in a row that is more than the
//! margin outside it. So neither one stray fix nor noise along an edge raises anything.

use taxiflow_fleet::{Point, Sighting};
use taxiflow_proto::AlertKind;

use super::state::{LowestLimit, Visit, VisitRules, Visits, ZoneAlert};
use crate::{zone::Zone, zone_set::ZoneSet};

/// An accepted fix, as the zones need it.
#[derive(Debug, Clone, Copy)]
pub struct AcceptedFix<'a> {
    /// The position of the trip's accepted fix before this one.
    pub previous: Option<&'a Point>,
    pub here: &'a Sighting,
    pub speed_kmh: f64,
}

impl Visits {
    /// Adds an accepted fix, and calls `raise` for each alert that it causes.
    #[inline]
    pub fn add_fix(
        &mut self,
        zones: &mut ZoneSet,
        rules: &VisitRules,
        fix: &AcceptedFix<'_>,
        mut raise: impl FnMut(ZoneAlert<'_>),
    ) {
        let AcceptedFix { here, speed_kmh, .. } = *fix;
        zones.for_each_containing(&here.point, |zone| {
            self.0.get_or_insert_default().visit_to(zone, here.time_ms).inside = true
        });
        let Some(open) = &mut self.0 else { return };
        let mut lowest = LowestLimit::default();
        open.visits.retain_mut(|visit| {
            let inside = std::mem::take(&mut visit.inside);
            let had_entered = visit.entered;
            // Most visits are one fix of a taxi that passes through, and need no look at their zone.
            if !inside && !had_entered {
                return false;
            }
            let Some(zone) = zones.get(visit.key) else { return false };
            let stays = visit.advance(inside, zone, rules, fix, &mut raise);
            // Only a leg that has both ends in the zone was driven there.
            if inside && visit.entered && visit.since_ms < here.time_ms {
                lowest.add(zone);
            }
            if had_entered != (stays && visit.entered) {
                zones.occupy(visit.key, if had_entered { -1 } else { 1 });
            }
            stays
        });
        open.check_speed(zones, rules, lowest, speed_kmh, &mut raise);
    }
}

impl Visit {
    /// Applies a fix to the visit, and returns whether the visit goes on.
    #[inline]
    fn advance(
        &mut self,
        inside: bool,
        zone: &Zone,
        rules: &VisitRules,
        fix: &AcceptedFix<'_>,
        raise_alert: &mut impl FnMut(ZoneAlert<'_>),
    ) -> bool {
        let AcceptedFix { previous, here, .. } = *fix;
        let stayed_ms = here.time_ms - self.since_ms;
        let mut raise = |kind| raise_alert(ZoneAlert { kind, zone, value: stayed_ms as f64 / 1e3, limit_kmh: 0.0 });
        if !self.entered {
            self.was_there |= self.streak == 0 && previous.is_some_and(|point| zone.shape.contains(point));
            self.streak += 1;
            if self.streak < rules.confirmations {
                return true;
            }
            self.entered = true;
            if zone.alerts_on_enter && !self.was_there {
                raise(AlertKind::ZoneEnter);
            }
        }
        let is_away = !inside && !zone.shape.is_near(&here.point, zone.margin_m.unwrap_or(rules.margin_m) / 1000.0);
        self.streak = if is_away { self.streak + 1 } else { 0 };
        if self.streak >= rules.confirmations {
            if zone.alerts_on_leave {
                raise(AlertKind::ZoneLeave);
            }
            return false;
        }
        if !is_away && !self.dwelt && zone.dwell_after_ms.is_some_and(|after_ms| stayed_ms >= after_ms) {
            self.dwelt = true;
            raise(AlertKind::ZoneDwell);
        }
        true
    }
}
