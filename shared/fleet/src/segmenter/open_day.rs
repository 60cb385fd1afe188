//! Cuts a trip at local midnight. Distances are differences of one integer odometer, so the days add up exactly.

use bytes::{Buf, BufMut};
use serde::{Deserialize, Serialize};
use taxiflow_proto::{
    AlertKind, Day,
    time::{Tz, next_midnight_ms},
};

use super::{
    leg::{Entry, Leg, LegKind},
    waypoint::Waypoint,
};
use crate::trip::Step;

/// A longer leg is not split over its days, so that one wrong clock cannot create thousands of days.
const MAX_SPLIT_MS: i64 = 31 * 86_400_000;

/// The trip's part of the day that is under way.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenDay {
    start_ms: i64,
    midnight_ms: i64,
    start_odometer_mm: u64,
    driving_ms: u32,
    standing_ms: u32,
    top_speed_kmh: f32,
    speed_alerts: u32,
    geofence_alerts: u32,
    zone_alerts: u32,
}

impl OpenDay {
    pub fn starting_at(start: Waypoint, time_zone: Tz) -> Self {
        Self::new(start.time_ms, start.odometer_mm, time_zone)
    }

    fn new(start_ms: i64, start_odometer_mm: u64, time_zone: Tz) -> Self {
        Self { start_ms, midnight_ms: next_midnight_ms(start_ms, time_zone), start_odometer_mm, ..Self::default() }
    }

    /// A leg across midnight is split between the days in proportion to time. A gap counts as neither driving nor standing, and its distance
    /// goes to the day on which it ends.
    #[inline]
    pub fn add(&mut self, leg: &Leg, time_zone: Tz, out: &mut impl FnMut(Entry)) {
        let Leg { from, to, .. } = leg;
        if leg.kind == LegKind::Gap || to.time_ms - from.time_ms > MAX_SPLIT_MS {
            if to.time_ms >= self.midnight_ms {
                out(Entry::Day(self.until(from.time_ms, from.odometer_mm)));
                *self = Self::new(to.time_ms, from.odometer_mm, time_zone);
            }
            return;
        }
        let mut since_ms = from.time_ms;
        while to.time_ms >= self.midnight_ms {
            let midnight_ms = self.midnight_ms;
            let fraction = (midnight_ms - from.time_ms) as f64 / (to.time_ms - from.time_ms) as f64;
            let odometer_mm = from.odometer_mm + ((to.odometer_mm - from.odometer_mm) as f64 * fraction) as u64;
            self.count_time(midnight_ms - since_ms, leg);
            out(Entry::Day(self.until(midnight_ms, odometer_mm)));
            *self = Self::new(midnight_ms, odometer_mm, time_zone);
            since_ms = midnight_ms;
        }
        self.count_time(to.time_ms - since_ms, leg);
    }

    #[inline]
    fn count_time(&mut self, ms: i64, leg: &Leg) {
        let spent = if leg.kind == LegKind::Driving { &mut self.driving_ms } else { &mut self.standing_ms };
        *spent += ms as u32;
        self.top_speed_kmh = self.top_speed_kmh.max(leg.speed_kmh);
    }

    #[inline]
    pub fn count_alerts(&mut self, step: &Step) {
        self.speed_alerts += u32::from(step.speed_alert);
        self.geofence_alerts += u32::from(step.geofence_alert);
    }

    pub fn count_alert(&mut self, kind: AlertKind) {
        let count = match kind {
            AlertKind::Speed => &mut self.speed_alerts,
            AlertKind::Geofence => &mut self.geofence_alerts,
            AlertKind::ZoneEnter | AlertKind::ZoneLeave | AlertKind::ZoneDwell | AlertKind::ZoneSpeed => {
                &mut self.zone_alerts
            }
            AlertKind::Unspecified | AlertKind::Silent | AlertKind::SharedId | AlertKind::Sos => return,
        };
        *count = count.saturating_add(1);
    }

    pub fn until(&self, end_ms: i64, odometer_mm: u64) -> Day {
        let Self {
            start_ms, driving_ms, standing_ms, top_speed_kmh, speed_alerts, geofence_alerts, zone_alerts, ..
        } = *self;
        let distance_mm = odometer_mm - self.start_odometer_mm;
        Day {
            start_ms,
            end_ms,
            distance_mm,
            driving_ms,
            standing_ms,
            top_speed_kmh,
            speed_alerts,
            geofence_alerts,
            zone_alerts,
            ..Day::default()
        }
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        out.put_i64_le(self.start_ms);
        out.put_i64_le(self.midnight_ms);
        out.put_u64_le(self.start_odometer_mm);
        out.put_f32_le(self.top_speed_kmh);
        for count in [self.driving_ms, self.standing_ms, self.speed_alerts, self.geofence_alerts, self.zone_alerts] {
            out.put_u32_le(count);
        }
    }

    pub fn load(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self {
            start_ms: bytes.try_get_i64_le().ok()?,
            midnight_ms: bytes.try_get_i64_le().ok()?,
            start_odometer_mm: bytes.try_get_u64_le().ok()?,
            top_speed_kmh: bytes.try_get_f32_le().ok()?,
            driving_ms: bytes.try_get_u32_le().ok()?,
            standing_ms: bytes.try_get_u32_le().ok()?,
            speed_alerts: bytes.try_get_u32_le().ok()?,
            geofence_alerts: bytes.try_get_u32_le().ok()?,
            zone_alerts: bytes.try_get_u32_le().ok()?,
        })
    }
}
