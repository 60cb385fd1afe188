//! From a zone's clock to UTC, quickly: the zone's rules are looked up once a day, not once a row.

use chrono::{DateTime, MappedLocalTime, Offset, TimeZone};
use chrono_tz::Tz;

use super::time::DAY_MS;

pub struct Zone {
    zone: Tz,
    /// The last day seen on which the clocks did not change, and its offset.
    steady_day: Option<(i64, i64)>,
}

impl Zone {
    pub fn new(zone: Tz) -> Self {
        Self { zone, steady_day: None }
    }

    /// A time has two readings when the clocks go back, and none when they go forward.
    #[inline]
    pub fn utc_ms(&mut self, local_ms: i64) -> MappedLocalTime<i64> {
        let day = local_ms.div_euclid(DAY_MS);
        if let Some((_, offset_ms)) = self.steady_day.filter(|(steady, _)| *steady == day) {
            return MappedLocalTime::Single(local_ms - offset_ms);
        }
        let (morning, night) = (self.offset_ms(day * DAY_MS), self.offset_ms((day + 1) * DAY_MS - 1));
        self.steady_day = morning.single().filter(|_| morning == night).map(|offset_ms| (day, offset_ms));
        self.offset_ms(local_ms).map(|offset_ms| local_ms - offset_ms)
    }

    fn offset_ms(&self, local_ms: i64) -> MappedLocalTime<i64> {
        let Some(local) = DateTime::from_timestamp_millis(local_ms) else { return MappedLocalTime::None };
        let offset = self.zone.offset_from_local_datetime(&local.naive_utc());
        offset.map(|offset| i64::from(offset.fix().local_minus_utc()) * 1000)
    }
}
