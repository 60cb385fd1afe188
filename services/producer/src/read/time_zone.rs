//! Converts local times to UTC quickly. The rules of the time zone are looked up once a day, and not for each row.

use chrono::{DateTime, MappedLocalTime, Offset, TimeZone};
use chrono_tz::Tz;

use super::time::DAY_MS;

pub struct UtcConverter {
    time_zone: Tz,
    /// The day of the last time, unless the clocks changed on that day.
    cached: Option<DayOffset>,
}

#[derive(Clone, Copy)]
struct DayOffset {
    /// Local days since 1970.
    day: i64,
    offset_ms: i64,
}

impl UtcConverter {
    pub fn new(time_zone: Tz) -> Self {
        Self { time_zone, cached: None }
    }

    /// A local time has two results when the clocks go back, and no result when they go forward.
    #[inline]
    pub fn utc_ms(&mut self, local_ms: i64) -> MappedLocalTime<i64> {
        let day = local_ms.div_euclid(DAY_MS);
        if let Some(cached) = self.cached.filter(|cached| cached.day == day) {
            return MappedLocalTime::Single(local_ms - cached.offset_ms);
        }
        let at_start = self.offset_ms(day * DAY_MS);
        let at_end = self.offset_ms((day + 1) * DAY_MS - 1);
        self.cached = at_start.single().filter(|_| at_start == at_end).map(|offset_ms| DayOffset { day, offset_ms });
        self.offset_ms(local_ms).map(|offset_ms| local_ms - offset_ms)
    }

    fn offset_ms(&self, local_ms: i64) -> MappedLocalTime<i64> {
        let Some(local) = DateTime::from_timestamp_millis(local_ms) else { return MappedLocalTime::None };
        let offset = self.time_zone.offset_from_local_datetime(&local.naive_utc());
        offset.map(|offset| i64::from(offset.fix().local_minus_utc()) * 1000)
    }
}
