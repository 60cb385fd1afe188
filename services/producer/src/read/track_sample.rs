//! A sample of all fixes for the last check, in bounded memory.
//!
//! It keeps whole pieces of tracks, chosen by a hash of the taxi and the time. So it does not depend on the order of the
//! rows, or on which thread reads which file.

use super::tracks::TrackPoint;
use crate::{coordinates::Coordinates, fix::Measurement};

const KEPT_POINTS: usize = 10_000;
/// A piece of a track is 2²⁴ ms long, which is between four and five hours.
const PIECE_BITS: u32 = 24;

/// The points with the lowest ranks are kept.
type Rank = (u64, i64);

pub struct TrackSample {
    points: Vec<TrackPoint>,
    highest_rank: Rank,
}

impl Default for TrackSample {
    fn default() -> Self {
        Self { points: Vec::new(), highest_rank: (u64::MAX, i64::MAX) }
    }
}

#[inline]
fn rank(taxi: u64, time_ms: i64) -> Rank {
    // An odd factor with well-mixed bits spreads neighbouring pieces over all ranks.
    ((taxi ^ (time_ms >> PIECE_BITS) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15), time_ms)
}

pub fn track_point(taxi: u64, measurement: Measurement) -> TrackPoint {
    let Measurement { time_ms, latitude, longitude } = measurement;
    TrackPoint { taxi, time_ms, position: Coordinates { latitude, longitude } }
}

impl TrackSample {
    /// `taxi` is a hash of the taxi's id.
    #[inline]
    pub fn add(&mut self, taxi: u64, measurement: Measurement) {
        if rank(taxi, measurement.time_ms) <= self.highest_rank {
            self.keep(track_point(taxi, measurement));
        }
    }

    #[cold]
    fn keep(&mut self, point: TrackPoint) {
        self.points.push(point);
        if self.points.len() >= 2 * KEPT_POINTS {
            self.shrink();
        }
    }

    fn shrink(&mut self) {
        if self.points.len() > KEPT_POINTS {
            let (_, last, _) =
                self.points.select_nth_unstable_by_key(KEPT_POINTS, |point| rank(point.taxi, point.time_ms));
            self.highest_rank = rank(last.taxi, last.time_ms);
            self.points.truncate(KEPT_POINTS);
        }
    }

    /// Returns the sample of all the fixes that these samples were taken from.
    pub fn merged<'a>(samples: impl Iterator<Item = &'a Self>) -> Vec<TrackPoint> {
        let mut merged =
            Self { points: samples.flat_map(|sample| &sample.points).copied().collect(), ..Self::default() };
        merged.shrink();
        merged.points
    }
}
