//! Turns stored positions into a page of a track.

use taxiflow_proto::Outcome;

use super::{Point, PointWithReadings, TrackQuery, buckets::bucket_of};
use crate::Page;

pub(super) struct TrackPage<'a> {
    query: &'a TrackQuery,
    points: Vec<PointWithReadings>,
}

impl<'a> TrackPage<'a> {
    pub(super) fn new(query: &'a TrackQuery) -> Self {
        Self { query, points: Vec::new() }
    }

    /// Adds a position. The positions must be given in the order of their times.
    pub(super) fn push(&mut self, position: PointWithReadings) {
        let point = position.point;
        if self.is_full() || (point.outcome == Outcome::Jump && !self.query.with_jumps) {
            return;
        }
        let bucket = |point: &Point| bucket_of(point.time_ms, self.query.every_ms.unwrap_or(1));
        match self.points.last_mut() {
            Some(last) if last.point.time_ms == point.time_ms && priority(&point) > priority(&last.point) => {
                *last = position
            }
            Some(last) if bucket(&last.point) == bucket(&point) => {}
            _ => self.points.push(position),
        }
    }

    /// Returns whether the first point of the next page has been added.
    pub(super) fn is_full(&self) -> bool {
        self.points.len() > self.query.limit
    }

    pub(super) fn finish(mut self) -> Page<PointWithReadings, i64> {
        let next = self.points.get(self.query.limit).map(|position| position.point.time_ms);
        self.points.truncate(self.query.limit);
        Page { items: self.points, next }
    }
}

/// Of the points with the same time, the track shows the point with the highest priority.
fn priority(point: &Point) -> u8 {
    match point.outcome {
        Outcome::Jump => 0,
        Outcome::Late => 1,
        Outcome::Accepted | Outcome::Repeat => 2,
    }
}
