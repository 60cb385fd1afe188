//! The zones that one taxi is in, and the alerts that its fixes raise there.
//!
//! A taxi enters with the second fix in a row inside a zone, and leaves with the second in a row that is more than the
//! margin outside it. So neither one stray fix nor noise along an edge raises anything.

use bytes::{Buf, BufMut};
use taxiflow_fleet::{Point, Sighting};
use taxiflow_proto::AlertKind;

use crate::{zone::Zone, zone_set::ZoneSet};

/// The settings that affect visits.
#[derive(Debug, Clone, Copy)]
pub struct VisitRules {
    /// The number of fixes in a row that it takes to enter or to leave.
    pub confirmations: u8,
    /// The margin of a zone that has no margin of its own.
    pub margin_m: f64,
    /// The fleet's limit, which has its own alert. Only a zone's limit below it counts.
    pub speed_limit_kmh: f64,
    pub speed_margin_kmh: f64,
}

/// An accepted fix, as the zones need it.
#[derive(Debug, Clone, Copy)]
pub struct AcceptedFix<'a> {
    /// The position of the trip's accepted fix before this one.
    pub previous: Option<&'a Point>,
    pub here: &'a Sighting,
    pub speed_kmh: f64,
}

/// An alert that a zone raises.
#[derive(Debug, Clone, Copy)]
pub struct ZoneAlert<'a> {
    pub kind: AlertKind,
    pub zone: &'a Zone,
    /// The speed in km/h, or the seconds spent in the zone.
    pub value: f64,
    /// This is 0 unless the alert is for speed.
    pub limit_kmh: f64,
}

/// The zones that one taxi is in. For a taxi that has never been in a zone, this is only a null pointer.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Visits(Option<Box<OpenVisits>>);

#[derive(Debug, Clone, Default, PartialEq)]
struct OpenVisits {
    /// These are sorted by key, so that the order of alerts does not depend on the index.
    visits: Vec<Visit>,
    speeding: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Visit {
    key: u64,
    /// The time of the first fix inside.
    since_ms: i64,
    /// The number of fixes in a row inside the zone or, once the taxi has entered, away from it.
    streak: u8,
    entered: bool,
    /// The zone was drawn around the taxi, which did not drive into it.
    was_there: bool,
    dwelt: bool,
    /// Whether the current fix is inside. This is `false` between fixes, and is not saved.
    inside: bool,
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
        zones.for_each_containing(&here.point, |zone| self.0.get_or_insert_default().mark_inside(zone, here.time_ms));
        let Some(open) = &mut self.0 else { return };
        let mut lowest: Option<(f64, u64)> = None;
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
            if let Some(limit_kmh) =
                zone.speed_limit_kmh.filter(|_| inside && visit.entered && visit.since_ms < here.time_ms)
            {
                lowest = lowest.filter(|lowest| lowest.0 <= limit_kmh).or(Some((limit_kmh, visit.key)));
            }
            if had_entered != (stays && visit.entered) {
                zones.occupy(visit.key, if had_entered { -1 } else { 1 });
            }
            stays
        });
        let lowest = lowest.filter(|(limit_kmh, _)| *limit_kmh < rules.speed_limit_kmh);
        match lowest.and_then(|(limit_kmh, key)| Some((limit_kmh, zones.get(key)?))) {
            Some((limit_kmh, zone)) if speed_kmh > limit_kmh && !open.speeding => {
                open.speeding = true;
                raise(ZoneAlert { kind: AlertKind::ZoneSpeed, zone, value: speed_kmh, limit_kmh });
            }
            Some((limit_kmh, _)) => open.speeding &= speed_kmh > (limit_kmh - rules.speed_margin_kmh).max(0.0),
            // A fix just over the edge does not re-arm the alert.
            None => open.speeding &= open.visits.iter().any(|visit| visit.entered && visit.streak > 0),
        }
    }

    /// Takes the taxi out of all zones because its trip has ended. This raises no alert.
    pub fn end(&mut self, zones: &mut ZoneSet) {
        self.entered().for_each(|key| zones.occupy(key, -1));
        self.0 = None;
    }

    /// Counts a restored taxi into the zones that it is in.
    pub fn occupy(&self, zones: &mut ZoneSet) {
        self.entered().for_each(|key| zones.occupy(key, 1));
    }

    pub fn has_removed(&self, zones: &ZoneSet) -> bool {
        self.visits().iter().any(|visit| zones.get(visit.key).is_none())
    }

    pub fn forget_removed(&mut self, zones: &mut ZoneSet) {
        let Some(open) = &mut self.0 else { return };
        let removed: Vec<_> = open.visits.extract_if(.., |visit| zones.get(visit.key).is_none()).collect();
        removed.iter().filter(|visit| visit.entered).for_each(|visit| zones.occupy(visit.key, -1));
    }

    fn visits(&self) -> &[Visit] {
        self.0.as_ref().map_or(&[], |open| &open.visits)
    }

    fn entered(&self) -> impl Iterator<Item = u64> {
        self.visits().iter().filter(|visit| visit.entered).map(|visit| visit.key)
    }

    /// Appends the visits as bytes. Released checkpoints have this layout, so it must never change.
    pub fn save(&self, out: &mut Vec<u8>) {
        out.put_u8(self.0.as_ref().is_some_and(|open| open.speeding).into());
        out.put_u32_le(self.visits().len() as u32);
        for visit in self.visits() {
            out.put_u64_le(visit.key);
            out.put_i64_le(visit.since_ms);
            out.put_slice(&[visit.streak, visit.entered.into(), visit.was_there.into(), visit.dwelt.into()]);
        }
    }

    /// Reads visits from the front of the bytes. Returns `None` if they end too soon.
    pub fn load(bytes: &mut &[u8]) -> Option<Self> {
        let speeding = bytes.try_get_u8().ok()? != 0;
        let count = bytes.try_get_u32_le().ok()?;
        let visit = |_| {
            let key = bytes.try_get_u64_le().ok()?;
            let since_ms = bytes.try_get_i64_le().ok()?;
            let [streak, entered, was_there, dwelt] = bytes.try_get_u32().ok()?.to_be_bytes();
            Some(Visit {
                key,
                since_ms,
                streak,
                entered: entered != 0,
                was_there: was_there != 0,
                dwelt: dwelt != 0,
                inside: false,
            })
        };
        let visits: Vec<_> = (0..count).map(visit).collect::<Option<_>>()?;
        Some(Self((speeding || count > 0).then(|| Box::new(OpenVisits { visits, speeding }))))
    }
}

impl OpenVisits {
    #[inline]
    fn mark_inside(&mut self, zone: &Zone, time_ms: i64) {
        let index = self.visits.binary_search_by_key(&zone.key, |visit| visit.key).unwrap_or_else(|index| {
            let visit = Visit {
                key: zone.key,
                since_ms: time_ms,
                streak: 0,
                entered: false,
                was_there: false,
                dwelt: false,
                inside: true,
            };
            self.visits.insert(index, visit);
            index
        });
        self.visits[index].inside = true;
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
