//! Decides from a fleet's first good fixes where it is.
//!
//! The very first fix gives a place, so that a single phone is on the map at once. That fix may be a stray, so another
//! area takes over if it gets more fixes, until the place is final.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Point;

use crate::{Area, Place, Sample};

/// The place is final once its area has this many fixes.
const FINAL_AT_FIXES: usize = 3;
/// The place is also final after this many fixes in all, however scattered they are.
const MAX_FIXES: usize = 32;

/// A data folder stores this struct with serde, so a new field needs a default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    place: Option<Place>,
    is_final: bool,
    /// The fixes so far. They are dropped when the place is final.
    samples: Vec<Sample>,
}

impl Survey {
    /// Returns `None` before the first fix, and for a fleet that is near the default centre.
    pub fn place(&self) -> Option<Place> {
        self.place
    }

    pub fn is_final(&self) -> bool {
        self.is_final
    }

    /// Counts fixes that arrived together, unless the place is final. A fix that a device sends again counts once.
    pub fn add(&mut self, samples: &[Sample], default_centre: Point) {
        if self.is_final {
            return;
        }
        for sample in samples {
            if !self.samples.iter().take(MAX_FIXES).any(|counted| counted == sample) {
                self.samples.push(*sample);
            }
        }
        let Some(area) = Area::busiest(&self.samples, default_centre) else { return };
        self.place = (!area.is_at_centre()).then(|| area.place(self.place));
        if area.sample_count() >= FINAL_AT_FIXES || self.samples.len() >= MAX_FIXES {
            self.finish();
        }
    }

    /// Makes the place final.
    pub fn finish(&mut self) {
        self.is_final = true;
        self.samples = Vec::new();
    }
}

#[cfg(test)]
mod tests {
    use taxiflow_fleet::Rules;
    use taxiflow_proto::time::Tz;

    use super::*;

    type Position = (f64, f64);

    const BEIJING: Position = (40.08, 116.58);
    const BERLIN: Position = (52.5163, 13.3777);
    const POTSDAM: Position = (52.39, 13.06);
    const SYDNEY: Position = (-33.87, 151.21);
    const IN_BERLIN: Option<Place> = Some(Place { latitude: 52.52, longitude: 13.38, time_zone: Tz::Europe__Berlin });

    /// Returns the place, and whether it is final, after requests that each have these fixes.
    fn after(requests: &[&[Position]]) -> (Option<Place>, bool) {
        let mut survey = Survey::default();
        let mut times_ms = 0..;
        for request in requests {
            let samples = request.iter().zip(&mut times_ms).map(|(at, time_ms)| Sample::new(time_ms, at.0, at.1));
            survey.add(&Vec::from_iter(samples), Rules::default().centre);
        }
        (survey.place(), survey.is_final())
    }

    #[test]
    fn the_first_fix_gives_the_place_and_the_third_makes_it_final() {
        assert_eq!(after(&[&[]]), (None, false));
        assert_eq!(after(&[&[BERLIN]]), (IN_BERLIN, false));
        assert_eq!(after(&[&[BERLIN], &[POTSDAM], &[POTSDAM]]), (IN_BERLIN, true));
    }

    #[test]
    fn a_stray_is_outvoted_wherever_it_comes() {
        assert_eq!(after(&[&[BERLIN], &[SYDNEY]]), (IN_BERLIN, false));
        assert_eq!(after(&[&[SYDNEY], &[BERLIN], &[BERLIN]]), (IN_BERLIN, false));
        assert_eq!(after(&[&[BEIJING], &[BERLIN], &[BERLIN]]), (IN_BERLIN, false));
        assert_eq!(after(&[&[SYDNEY], &[BEIJING], &[BEIJING]]), (None, false));
        assert_eq!(after(&[&[SYDNEY, SYDNEY, SYDNEY, POTSDAM, BERLIN, BERLIN, BERLIN]]), (IN_BERLIN, true));
    }

    #[test]
    fn a_final_place_never_moves() {
        assert_eq!(after(&[&[BEIJING; 3], &[BERLIN; 50]]), (None, true));
        assert_eq!(after(&[&[BERLIN; 3], &[BEIJING; 50]]), (IN_BERLIN, true));
    }

    #[test]
    fn a_fix_that_is_sent_again_counts_once() {
        let mut survey = Survey::default();
        (0..5).for_each(|_| survey.add(&[Sample::new(7, SYDNEY.0, SYDNEY.1)], Rules::default().centre));
        assert!(survey.place().is_some() && !survey.is_final());
    }

    #[test]
    fn scattered_fixes_end_the_survey_too() {
        let scattered: Vec<Position> = (1..MAX_FIXES).map(|step| (10.0, 5.0 * step as f64)).collect();
        assert_eq!(after(&[&[BERLIN], &scattered]), (IN_BERLIN, true));
    }

    #[test]
    fn a_fleet_on_both_sides_of_the_antimeridian_stays_there() {
        let (place, is_final) = after(&[&[(-16.8, 179.98), (-16.8, -179.97), (-16.81, 179.99), (-16.79, -179.96)]]);
        assert!(is_final && place.is_some_and(|place| place.longitude.abs() > 179.9), "{place:?}");
    }
}
