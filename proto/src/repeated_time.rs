//! Local times in the hour that repeats when the clocks go back.

/// The two moments, in milliseconds since 1970, that one local time can mean.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RepeatedTime {
    pub earlier_ms: i64,
    pub later_ms: i64,
}

impl RepeatedTime {
    /// A fix that is up to this much older than the fix before it is merely out of order.
    pub const MAX_DISORDER_MS: i64 = 600_000;
    /// How far the clock of a device may be off.
    const MAX_CLOCK_ERROR_MS: i64 = 300_000;

    /// Returns the moment that is meant if the same taxi's previous fix was at `previous_ms`. That is the earlier
    /// moment, unless the taxi has clearly passed it.
    pub fn after(self, previous_ms: i64) -> i64 {
        let has_passed = previous_ms.saturating_sub(self.earlier_ms) > Self::MAX_DISORDER_MS;
        if has_passed { self.later_ms } else { self.earlier_ms }
    }

    /// Returns the moment that a live fix means, from the newest time of its taxi and the time of its sending.
    pub fn of_live_fix(self, newest_ms: Option<i64>, sent_at_ms: i64) -> i64 {
        let age_ms = sent_at_ms.saturating_sub(self.later_ms);
        if age_ms < -Self::MAX_CLOCK_ERROR_MS {
            return self.earlier_ms;
        }
        // A taxi that has had a break has no order to go by, but a fix is usually sent at once.
        let is_recent = |newest_ms: &i64| self.earlier_ms.saturating_sub(*newest_ms) <= Self::MAX_DISORDER_MS;
        match newest_ms.filter(is_recent) {
            Some(newest_ms) => self.after(newest_ms),
            None if age_ms <= Self::MAX_CLOCK_ERROR_MS => self.later_ms,
            None => self.earlier_ms,
        }
    }

    pub(crate) fn repeats_after_ms(self) -> u32 {
        self.later_ms.saturating_sub(self.earlier_ms).try_into().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_later_moment_is_meant_once_the_earlier_one_has_clearly_passed() {
        let minute = 60_000;
        let time = RepeatedTime { earlier_ms: 20 * minute, later_ms: 80 * minute };
        let meant = [-600, 19, 20, 30, 31, 79, 600].map(|previous| time.after(previous * minute) / minute);
        assert_eq!(meant, [20, 20, 20, 20, 80, 80, 80]);
    }

    #[test]
    fn the_time_of_sending_decides_where_the_order_of_a_live_taxi_does_not() {
        let minute = 60_000;
        let time = RepeatedTime { earlier_ms: 20 * minute, later_ms: 80 * minute };
        let meant = |newest: Option<i64>, sent| time.of_live_fix(newest.map(|at| at * minute), sent * minute) / minute;
        assert_eq!(meant(Some(79), 80), 80, "a live fix in the second hour");
        assert_eq!(meant(Some(50), 50), 20, "a late fix in the first hour");
        assert_eq!(meant(Some(19), 80), 20, "a buffer of the first hour that is sent in the second");
        assert_eq!([meant(None, 80), meant(Some(-90), 80)], [80, 80], "a shift that begins in the second hour");
        assert_eq!([meant(None, 9000), meant(Some(79), 9000)], [20, 80], "a replay");
    }
}
