//! Names from release 1, which keep working.

use crate::{
    measured_point::MeasuredPoint,
    rules::Rules,
    segmenter::{Entry, SegmentRules, TripSegmenter, Waypoint},
    trip::{Step, Trip},
};

#[deprecated(note = "renamed to `TripSegmenter`")]
pub type Diary = TripSegmenter;

#[deprecated(note = "renamed to `SegmentRules`")]
pub type DiaryRules = SegmentRules;

#[deprecated(note = "renamed to `Waypoint`")]
pub type Mark = Waypoint;

#[deprecated(note = "renamed to `MeasuredPoint`")]
pub type Spot = MeasuredPoint;

impl TripSegmenter {
    #[deprecated(note = "renamed to `add_fix`")]
    pub fn note(
        &mut self,
        rules: &SegmentRules,
        before: Option<Waypoint>,
        trip: &Trip,
        step: &Step,
        out: &mut impl FnMut(Entry),
    ) {
        self.add_fix(rules, before, trip, step, out);
    }

    #[deprecated(note = "renamed to `add_step`")]
    pub fn follow(
        &mut self,
        rules: &SegmentRules,
        before: Option<Waypoint>,
        trip: &Trip,
        step: &Step,
        out: &mut impl FnMut(Entry),
    ) {
        self.add_step(rules, before, trip, step, out);
    }
}

impl Rules {
    #[deprecated(note = "renamed to `measure`")]
    pub fn spot(&self, latitude: f64, longitude: f64) -> MeasuredPoint {
        self.measure(latitude, longitude)
    }

    #[deprecated(note = "renamed to `measure_all`")]
    pub fn spots(&self, latitudes: &[f64], longitudes: &[f64]) -> Vec<MeasuredPoint> {
        self.measure_all(latitudes, longitudes)
    }
}
