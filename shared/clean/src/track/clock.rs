//! Recognises a single fix that was dated ahead of its time.
//!
//! When an older fix follows the newest one, the device may be sending its buffer after a live fix, or the newest fix
//! may have had a wrong time. The times look the same in both cases, but the positions do not: a misdated fix lies on
//! the way between the fixes that were sent before and after it.

use serde::{Deserialize, Serialize};

use crate::sample::Sample;

/// A fix that is dated this long after it was sent is ahead of the server's clock.
const AHEAD_OF_SERVER_MS: i64 = 60_000;
/// A fix that is less than this ahead of the next one is simply out of order.
const MIN_AHEAD_MS: i64 = 30_000;
/// The positions' errors may add this much to the way through a fix.
const ERROR_M: f64 = 50.0;

/// The last two fixes that came in order, thinned ones included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Arrivals {
    pub newest: Option<Sample>,
    pub previous: Option<Sample>,
    /// The time from the fix before `previous` to `previous`, or 0.
    pub interval_ms: i64,
    newest_is_ahead_of_server: bool,
    /// The number of fixes since the last late one.
    pub in_order: u8,
}

fn is_ahead_of_server(sample: &Sample, sent_at_ms: i64) -> bool {
    sample.time_ms.saturating_sub(sent_at_ms) > AHEAD_OF_SERVER_MS
}

/// Returns whether a position lies on the way between two others.
pub(super) fn lies_between(before: &Sample, middle: &Sample, after: &Sample) -> bool {
    before.distance_m(middle) + middle.distance_m(after) <= 1.5 * before.distance_m(after) + ERROR_M
}

impl Arrivals {
    #[inline]
    pub fn push(&mut self, sample: Sample, sent_at_ms: i64) {
        if let (Some(previous), Some(newest)) = (&self.previous, &self.newest) {
            self.interval_ms = newest.time_ms.saturating_sub(previous.time_ms);
        }
        self.previous = self.newest.replace(sample);
        self.in_order = self.in_order.saturating_add(1);
        self.newest_is_ahead_of_server = is_ahead_of_server(&sample, sent_at_ms);
    }

    /// Forgets the newest fix and returns it, if this older fix shows that it was misdated.
    pub fn take_misdated(&mut self, next: &Sample, sent_at_ms: i64) -> Option<Sample> {
        let newest = self.newest?;
        let ahead_ms = newest.time_ms.saturating_sub(next.time_ms);
        if ahead_ms < MIN_AHEAD_MS || self.previous.is_some_and(|previous| previous.time_ms >= next.time_ms) {
            return None;
        }
        let is_on_time = next.time_ms.abs_diff(sent_at_ms) <= AHEAD_OF_SERVER_MS.unsigned_abs();
        let is_misdated = (self.newest_is_ahead_of_server && is_on_time) || self.fits_before(&newest, next);
        if !is_misdated {
            return None;
        }
        *self =
            Self { newest: self.previous, interval_ms: self.interval_ms, in_order: self.in_order, ..Self::default() };
        Some(newest)
    }

    /// Returns whether the newest fix belongs between the previous fix and the next one.
    fn fits_before(&self, newest: &Sample, next: &Sample) -> bool {
        // A device that is sending out of order anyway gives no pattern to go by.
        let Some(previous) = self.previous.as_ref().filter(|_| self.in_order >= 3) else { return false };
        let span_ms = next.time_ms.saturating_sub(previous.time_ms);
        let span_m = previous.distance_m(next);
        let is_prompt = span_ms / 3 <= self.interval_ms.max(MIN_AHEAD_MS / 3);
        let one_is_missing = self.interval_ms > 0 && span_ms >= self.interval_ms.saturating_add(self.interval_ms / 2);
        let is_midway =
            span_m > 2.0 * ERROR_M && previous.distance_m(newest).min(newest.distance_m(next)) > span_m / 4.0;
        is_prompt && (one_is_missing || is_midway) && lies_between(previous, newest, next)
    }
}
