//! How far the old data in a lane has come, when its source does not say.

use std::collections::VecDeque;

/// The median of this many events is not moved by a clock or two that are wrong.
const SAMPLES: usize = 63;

pub(super) struct Lane {
    grace_ms: i64,
    minutes: VecDeque<i64>,
    has_news: bool,
    /// The first mark of the wall clock after the last event.
    heard_at_ms: i64,
}

impl Lane {
    pub fn new(grace_ms: i64) -> Self {
        Self { grace_ms, minutes: VecDeque::new(), has_news: false, heard_at_ms: 0 }
    }

    #[inline]
    pub fn hear_old(&mut self, minute: i64) {
        if self.minutes.len() == SAMPLES {
            self.minutes.pop_front();
        }
        self.minutes.push_back(minute);
        self.has_news = true;
    }

    /// At a mark of the wall clock. `None` for a lane that is idle, and so holds nothing up.
    pub fn old_minute(&mut self, now_ms: i64) -> Option<i64> {
        if std::mem::take(&mut self.has_news) {
            self.heard_at_ms = now_ms;
        } else if now_ms.saturating_sub(self.heard_at_ms) > self.grace_ms {
            self.minutes.clear();
        }
        let mut minutes = Vec::from(self.minutes.clone());
        minutes.sort_unstable();
        minutes.get(minutes.len().checked_sub(1)? / 2).copied()
    }
}
