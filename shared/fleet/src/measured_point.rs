//! The values that depend only on a fix's position. They can be computed for a whole block at once, which is faster.

use crate::{geo::Point, rules::Rules};

/// A position, with its distance from the centre.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MeasuredPoint {
    pub(crate) point: Point,
    pub(crate) centre_distance_km: f64,
}

impl Rules {
    #[inline]
    pub fn measure(&self, latitude: f64, longitude: f64) -> MeasuredPoint {
        let point = Point::new(latitude, longitude);
        MeasuredPoint { point, centre_distance_km: self.centre.distance_km(&point) }
    }

    /// Returns exactly what [`Rules::measure`] would for each position, at a fraction of the cost.
    pub fn measure_all(&self, latitudes: &[f64], longitudes: &[f64]) -> Vec<MeasuredPoint> {
        let centre = self.centre;
        let measure_nearby = |(&latitude, &longitude)| {
            let point = Point::new(latitude, longitude);
            MeasuredPoint { point, centre_distance_km: centre.short_distance_km(&point) }
        };
        let mut points: Vec<MeasuredPoint> = latitudes.iter().zip(longitudes).map(measure_nearby).collect();
        for far in points.iter_mut().filter(|point| point.centre_distance_km.is_nan()) {
            far.centre_distance_km = centre.distance_km(&far.point);
        }
        points
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_gives_the_same_points_as_one_fix_at_a_time() {
        let rules = Rules::default();
        let latitudes = [39.9, 40.2, 41.1, -33.9, 90.0];
        let longitudes = [116.4, 116.1, 116.4, 151.2, -180.0];
        let alone: Vec<_> = (0..5).map(|at| rules.measure(latitudes[at], longitudes[at])).collect();
        assert_eq!(rules.measure_all(&latitudes, &longitudes), alone);
    }
}
