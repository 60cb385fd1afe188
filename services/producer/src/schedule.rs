//! Works out when each fix of a replay is due.

use std::time::Duration;

use taxiflow_service::settings::{ReplayMode, ReplaySpeed};

pub struct Schedule {
    mode: ReplayMode,
    speed: ReplaySpeed,
    /// Rows after this time are dated in the future. They are mistakes, so the replay does not wait for them.
    now_ms: i64,
    last_ms: Option<i64>,
    /// The sum of the waits so far, at a speed of 1.
    waited_ms: i64,
}

impl Schedule {
    pub fn new(mode: ReplayMode, speed: ReplaySpeed, now_ms: i64) -> Self {
        Self { mode, speed, now_ms, last_ms: None, waited_ms: 0 }
    }

    /// Returns how long after the first fix this fix is due, or `None` if it goes out with the previous fix.
    /// Counting from the first fix keeps the replay from drifting.
    #[inline]
    pub fn due(&mut self, time_ms: i64) -> Option<Duration> {
        let ReplaySpeed::Times(factor) = self.speed else { return None };
        let gap_ms = time_ms - self.last_ms.replace(time_ms)?;
        if gap_ms == 0 || time_ms > self.now_ms {
            return None;
        }
        self.waited_ms += match self.mode {
            ReplayMode::Actual => gap_ms,
            ReplayMode::Simulated => 1000,
        };
        Some(Duration::try_from_secs_f64(self.waited_ms as f64 / 1000.0 / factor).unwrap_or(Duration::MAX))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn due_times_ms(mode: ReplayMode, speed: ReplaySpeed) -> [Option<u128>; 5] {
        let mut schedule = Schedule::new(mode, speed, 1_000_000);
        [5_000, 5_000, 65_000, 67_000, 9_000_000].map(|time_ms| schedule.due(time_ms).map(|due| due.as_millis()))
    }

    #[test]
    fn actual_mode_waits_the_gaps_but_not_for_the_future() {
        assert_eq!(
            due_times_ms(ReplayMode::Actual, ReplaySpeed::Times(2.0)),
            [None, None, Some(30_000), Some(31_000), None]
        );
    }

    #[test]
    fn simulated_mode_waits_a_second_between_distinct_times() {
        assert_eq!(
            due_times_ms(ReplayMode::Simulated, ReplaySpeed::Times(4.0)),
            [None, None, Some(250), Some(500), None]
        );
    }

    #[test]
    fn max_speed_never_waits() {
        assert_eq!(due_times_ms(ReplayMode::Actual, ReplaySpeed::Max), [None; 5]);
    }
}
