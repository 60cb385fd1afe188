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

    /// Returns the moment that is meant if the same taxi's previous fix was at `previous_ms`. That is the earlier
    /// moment, unless the taxi has clearly passed it.
    pub fn after(self, previous_ms: i64) -> i64 {
        let has_passed = previous_ms.saturating_sub(self.earlier_ms) > Self::MAX_DISORDER_MS;
        if has_passed { self.later_ms } else { self.earlier_ms }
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
}
