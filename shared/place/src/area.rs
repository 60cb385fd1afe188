//! Groups samples that lie near each other, and finds the largest group.

use taxiflow_fleet::Point;

use crate::{AREA_RADIUS_KM, Place, Sample};

/// Samples that would begin a further area are left out, which bounds the work for scattered input.
const MAX_AREAS: usize = 200;

/// The samples that lie near one point.
pub struct Area {
    anchor: Point,
    samples: Vec<Sample>,
    is_at_centre: bool,
}

impl Area {
    /// Returns the area with the most samples, or `None` if there is no sample. All samples near `centre` form one
    /// area. Of two areas that are as large, the one with the earlier first sample is returned.
    pub fn busiest(samples: &[Sample], centre: Point) -> Option<Self> {
        let mut areas: Vec<Self> = Vec::new();
        for sample in samples {
            let point = sample.point();
            let is_near = |anchor: &Point| anchor.distance_km(&point) <= AREA_RADIUS_KM;
            let is_at_centre = is_near(&centre);
            match areas.iter().position(|area| area.is_at_centre == is_at_centre && is_near(&area.anchor)) {
                Some(index) => areas[index].samples.push(*sample),
                None if areas.len() < MAX_AREAS => {
                    let anchor = if is_at_centre { centre } else { point };
                    areas.push(Self { anchor, samples: vec![*sample], is_at_centre });
                }
                None => {}
            }
        }
        areas.into_iter().rev().max_by_key(Self::sample_count)
    }

    pub fn sample_count(&self) -> usize {
        self.samples.len()
    }

    /// Returns whether this is the area around the centre that was given to [`Area::busiest`].
    pub fn is_at_centre(&self) -> bool {
        self.is_at_centre
    }

    /// Returns the sample that is nearest to the medians of latitude and longitude. A true position is used, because
    /// the medians themselves may lie at sea or in another time zone.
    pub fn middle(&self) -> Point {
        let median = |degrees: fn(&Sample) -> f64| {
            let mut values: Vec<f64> = self.samples.iter().map(degrees).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        };
        let medians = Point::new(median(|sample| sample.latitude), median(|sample| sample.longitude));
        let points = self.samples.iter().map(Sample::point);
        points.min_by(|a, b| a.distance_km(&medians).total_cmp(&b.distance_km(&medians))).unwrap_or(self.anchor)
    }

    /// Returns the place in the middle of the area. If `known` is near the middle, it is returned instead, so that a
    /// centre does not wander, and its time zone is looked up only once.
    pub fn place(&self, known: Option<Place>) -> Place {
        let middle = self.middle();
        known.filter(|place| place.is_near(middle)).unwrap_or_else(|| Place::at(middle))
    }
}
