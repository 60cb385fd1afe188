//! Estimates how far a replay has come in one input, when the replay belongs to no run and so sends no marks.

use std::collections::VecDeque;

/// The estimate is the median of this many events, so a few wrong clocks do not move it.
const SAMPLES: usize = 63;

pub(super) struct OldEventProgress {
    grace_ms: i64,
    /// The minutes of the latest old events.
    minutes: VecDeque<i64>,
    has_events_since_mark: bool,
    /// The time of the first wall-clock mark after the latest event.
    active_at_ms: i64,
}

impl OldEventProgress {
    pub fn new(grace_ms: i64) -> Self {
        Self { grace_ms, minutes: VecDeque::new(), has_events_since_mark: false, active_at_ms: 0 }
    }

    #[inline]
    pub fn record(&mut self, minute: i64) {
        if self.minutes.len() == SAMPLES {
            self.minutes.pop_front();
        }
        self.minutes.push_back(minute);
        self.has_events_since_mark = true;
    }

    /// Returns the median minute at a wall-clock mark. An idle input returns `None`, so that it delays no minute.
    pub fn minute_at_mark(&mut self, now_ms: i64) -> Option<i64> {
        if std::mem::take(&mut self.has_events_since_mark) {
            self.active_at_ms = now_ms;
        } else if now_ms.saturating_sub(self.active_at_ms) > self.grace_ms {
            self.minutes.clear();
        }
        let mut minutes = Vec::from(self.minutes.clone());
        minutes.sort_unstable();
        minutes.get(minutes.len().checked_sub(1)? / 2).copied()
    }
}
