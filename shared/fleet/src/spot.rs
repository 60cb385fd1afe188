//! What can be worked out from a fix's place alone, and so for a whole block before any taxi is looked at.

use crate::{Point, Rules};

/// A place, with its distance from the centre.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spot {
    pub(crate) point: Point,
    pub(crate) centre_distance_km: f64,
}

impl Rules {
    #[inline]
    pub fn spot(&self, latitude: f64, longitude: f64) -> Spot {
        let point = Point::new(latitude, longitude);
        Spot { point, centre_distance_km: self.centre.distance_km(&point) }
    }

    /// The same as [`Rules::spot`] for each place, to the last bit, at a fraction of the cost.
    pub fn spots(&self, latitudes: &[f64], longitudes: &[f64]) -> Vec<Spot> {
        let centre = self.centre;
        let in_town = |(&latitude, &longitude)| {
            let point = Point::new(latitude, longitude);
            Spot { point, centre_distance_km: centre.short_distance_km(&point) }
        };
        let mut spots: Vec<Spot> = latitudes.iter().zip(longitudes).map(in_town).collect();
        for far in spots.iter_mut().filter(|spot| spot.centre_distance_km.is_nan()) {
            far.centre_distance_km = centre.distance_km(&far.point);
        }
        spots
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_gives_the_same_spots_as_one_fix_at_a_time() {
        let rules = Rules::default();
        let (latitudes, longitudes) = ([39.9, 40.2, 41.1, -33.9, 90.0], [116.4, 116.1, 116.4, 151.2, -180.0]);
        let alone: Vec<_> = (0..5).map(|at| rules.spot(latitudes[at], longitudes[at])).collect();
        assert_eq!(rules.spots(&latitudes, &longitudes), alone);
    }
}
