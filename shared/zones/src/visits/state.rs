//! The zones that one taxi is in.

use bytes::{Buf, BufMut};
use serde::{Deserialize, Serialize};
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
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Visits(pub(super) Option<Box<OpenVisits>>);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenVisits {
    /// These are sorted by key, so that the order of alerts does not depend on the index.
    pub visits: Vec<Visit>,
    speeding: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Visit {
    pub key: u64,
    /// When the visit began.
    pub since_ms: i64,
    /// The number of fixes in a row inside the zone or, once the taxi has entered, away from it.
    pub streak: u8,
    pub entered: bool,
    /// The zone was drawn around the taxi, which did not drive into it.
    pub was_there: bool,
    pub dwelt: bool,
    /// Whether the current fix is inside. This is `false` between fixes, and is not saved.
    #[serde(skip)]
    pub inside: bool,
    /// When the taxi crossed the edge on its way out, if it is outside now. Only the `clean` profile keeps this.
    pub exit_ms: Option<i64>,
}

impl Visits {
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

    /// Returns the keys of the zones that the taxi has entered, in rising order.
    pub fn entered(&self) -> impl Iterator<Item = u64> {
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
                exit_ms: None,
            })
        };
        let visits: Vec<_> = (0..count).map(visit).collect::<Option<_>>()?;
        Some(Self((speeding || count > 0).then(|| Box::new(OpenVisits { visits, speeding }))))
    }
}

impl OpenVisits {
    /// Returns the visit to a zone. If there is none, it begins one at this time, which has not entered yet.
    #[inline]
    pub fn visit_to(&mut self, zone: &Zone, time_ms: i64) -> &mut Visit {
        let index = self.visits.binary_search_by_key(&zone.key, |visit| visit.key).unwrap_or_else(|index| {
            self.visits.insert(index, Visit { key: zone.key, since_ms: time_ms, ..Visit::default() });
            index
        });
        &mut self.visits[index]
    }

    /// Raises or re-arms the alert for the zones' own speed limits.
    #[inline]
    pub fn check_speed<'z>(
        &mut self,
        zones: &'z ZoneSet,
        rules: &VisitRules,
        lowest: LowestLimit,
        speed_kmh: f64,
        raise: &mut impl FnMut(ZoneAlert<'z>),
    ) {
        let lowest = lowest.0.filter(|(limit_kmh, _)| *limit_kmh < rules.speed_limit_kmh);
        match lowest.and_then(|(limit_kmh, key)| Some((limit_kmh, zones.get(key)?))) {
            Some((limit_kmh, zone)) if speed_kmh > limit_kmh && !self.speeding => {
                self.speeding = true;
                raise(ZoneAlert { kind: AlertKind::ZoneSpeed, zone, value: speed_kmh, limit_kmh });
            }
            Some((limit_kmh, _)) => self.speeding &= speed_kmh > (limit_kmh - rules.speed_margin_kmh).max(0.0),
            // A fix just over the edge does not re-arm the alert.
            None => self.speeding &= self.visits.iter().any(|visit| visit.entered && visit.streak > 0),
        }
    }
}

/// The lowest speed limit among some zones, and the key of the first zone that has it.
#[derive(Clone, Copy, Default)]
pub(super) struct LowestLimit(Option<(f64, u64)>);

impl LowestLimit {
    #[inline]
    pub fn add(&mut self, zone: &Zone) {
        if let Some(limit_kmh) = zone.speed_limit_kmh {
            self.0 = self.0.filter(|&(lowest_kmh, _)| lowest_kmh <= limit_kmh).or(Some((limit_kmh, zone.key)));
        }
    }
}
