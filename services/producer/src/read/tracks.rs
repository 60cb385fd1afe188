//! Measures whether fixes form the tracks of vehicles. With a wrong column for the id or the time, they do not.

use crate::coordinates::Coordinates;

/// A step that is longer than a vehicle gets at this speed, plus the slack, is a jump.
const TOP_SPEED_KMH: f64 = 200.0;
const SLACK_KM: f64 = 0.1;
/// After a longer pause, a vehicle could be anywhere in its city, so the step proves nothing.
const SHORT_STEP_MS: i64 = 15 * 60_000;

/// A fix, with a hash of its taxi's id.
#[derive(Debug, Clone, Copy)]
pub struct TrackPoint {
    pub taxi: u64,
    pub time_ms: i64,
    pub position: Coordinates,
}

impl TrackPoint {
    pub fn distance_km(&self, other: &Self) -> f64 {
        let pair = |point: &Self| (point.position.latitude, point.position.longitude);
        taxiflow_fleet::distance_km(pair(self), pair(other))
    }
}

/// Counts of the steps from each fix of a taxi to its next.
#[derive(Debug, Clone, Copy, Default)]
pub struct TrackStats {
    pub fixes: usize,
    pub taxis: usize,
    pub jumps: usize,
    /// Steps that take no time and are no jumps.
    pub duplicates: usize,
    short_steps: usize,
    distance_km: f64,
}

impl TrackStats {
    /// Fixes without a real position are left out.
    pub fn of(mut points: Vec<TrackPoint>) -> Self {
        points.retain(|point| point.position.is_real());
        points.sort_by_key(|point| (point.taxi, point.time_ms));
        let mut stats = Self { fixes: points.len(), ..Self::default() };
        for track in points.chunk_by(|a, b| a.taxi == b.taxi) {
            stats.taxis += 1;
            for (from, to) in track.iter().zip(&track[1..]) {
                let step_ms = to.time_ms.saturating_sub(from.time_ms);
                let step_km = from.distance_km(to);
                let is_jump = step_km > SLACK_KM + TOP_SPEED_KMH * step_ms as f64 / 3.6e6;
                stats.jumps += usize::from(is_jump);
                stats.duplicates += usize::from(step_ms == 0 && !is_jump);
                stats.short_steps += usize::from(step_ms <= SHORT_STEP_MS);
                stats.distance_km += step_km;
            }
        }
        stats
    }

    pub fn steps(&self) -> usize {
        self.fixes - self.taxis
    }

    /// Returns how many steps are jumps or long pauses.
    pub fn breaks(&self) -> usize {
        self.jumps + self.steps() - self.short_steps
    }

    pub fn mean_step_km(&self) -> f64 {
        self.distance_km / self.steps().max(1) as f64
    }

    /// Drops the candidates whose steps are much longer than another's. With a route or a state as the id, several
    /// vehicles share a track, which then goes back and forth between them.
    pub fn keep_shortest<T>(candidates: &mut Vec<(T, Self)>) {
        let shortest_km = candidates.iter().map(|(_, tracks)| tracks.mean_step_km()).fold(f64::MAX, f64::min);
        candidates.retain(|(_, tracks)| tracks.mean_step_km() <= 1.5 * shortest_km);
    }

    /// Whether nearly every fix has an id of its own.
    pub fn has_unique_ids(&self) -> bool {
        self.steps() * 10 < self.fixes
    }

    pub fn is_jumpy(&self) -> bool {
        self.jumps * 4 > self.steps()
    }

    /// Whether the ids repeat, and nothing speaks against them.
    pub fn is_plausible(&self) -> bool {
        self.steps() > 0 && self.steps() * 4 >= self.fixes && !self.is_jumpy()
    }

    /// Whether the fixes show that they are tracks: most follow shortly after another, and few are jumps.
    pub fn is_sound(&self) -> bool {
        self.short_steps >= 2 && self.short_steps * 2 >= self.fixes && self.jumps * 10 <= self.short_steps
    }
}
