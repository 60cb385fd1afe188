//! A day is written many times as it grows. This module picks its current state, whatever the order of the writes.

use taxiflow_proto::Day;

/// Sorts the days by taxi and start, and drops each open day that has been completed.
pub(super) fn current_days(mut days: Vec<Day>) -> Vec<Day> {
    days.sort_by(|a, b| (&a.taxi_id, a.start_ms, a.open).cmp(&(&b.taxi_id, b.start_ms, b.open)));
    days.dedup_by(|a, b| (&a.taxi_id, a.start_ms) == (&b.taxi_id, b.start_ms));
    days
}
