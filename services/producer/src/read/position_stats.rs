//! Counts where fixes lie, to find two mistakes: swapped latitude and longitude, and a centre in another city.

use taxiflow_fleet::Point;
use taxiflow_place::Place;

use super::{
    options::Options,
    rows::{Axes, EarlyExit},
};
use crate::coordinates::Coordinates;

/// Counts of fixes by where they lie.
#[derive(Debug, Clone, Default)]
pub struct PositionStats {
    fixes: u64,
    near_centre: u64,
    /// Fixes that are near the centre only when swapped, or possible only when swapped.
    look_swapped: u64,
    /// Fixes that are possible both ways, and near the centre in neither.
    undecided: u64,
    /// Some fixes far from the centre. For one file they are its first such fixes, and for many files one of each file.
    far_examples: Vec<Coordinates>,
}

impl PositionStats {
    #[inline]
    pub fn add(&mut self, position: Coordinates, centre: Coordinates) {
        let swapped = position.swapped();
        if position.is_near(centre) {
            self.near_centre += 1;
        } else if position.is_zero() {
            // A receiver without a position says nothing about the file.
            return;
        } else if swapped.is_near(centre) || (swapped.is_possible() && !position.is_possible()) {
            self.look_swapped += 1;
        } else if position.is_possible() {
            self.undecided += u64::from(swapped.is_possible());
            if self.far_examples.len() < 100 {
                self.far_examples.push(position);
            }
        }
        self.fixes += 1;
    }

    /// Refuses a file that is mostly swapped, and returns a note for a file that could be swapped.
    pub fn check_axes(&self, axes: &Axes) -> Result<Option<String>, EarlyExit> {
        match axes {
            Axes::Named(options) | Axes::Assumed(options) if self.look_swapped * 2 > self.fixes => {
                Err(EarlyExit::Refuse(format!(
                    "latitude and longitude look swapped; give --columns {} to swap them, or --columns {} to keep them",
                    options.swap, options.keep
                )))
            }
            Axes::Assumed(options) if self.near_centre == 0 && self.undecided * 2 > self.fixes => Ok(Some(format!(
                "latitude and longitude could be swapped; read as --columns {}, so give --columns {} if that is wrong",
                options.keep, options.swap
            ))),
            _ => Ok(None),
        }
    }

    /// Adds the counts of another file, and one of its examples.
    pub fn add_file(&mut self, file: &Self) {
        self.fixes += file.fixes;
        self.near_centre += file.near_centre;
        self.far_examples.extend(file.typical_position());
    }

    pub fn merge(&mut self, other: Self) {
        self.fixes += other.fixes;
        self.near_centre += other.near_centre;
        self.far_examples.extend(other.far_examples);
    }

    pub fn is_mostly_near_centre(&self) -> bool {
        self.near_centre * 2 > self.fixes
    }

    /// Returns a note that says what to change, if fewer than a tenth of the fixes are near the centre.
    pub fn far_from_centre_note(&self, options: &Options) -> Option<String> {
        let is_far = self.near_centre * 10 < self.fixes && !options.has_found_place;
        let typical = self.typical_position().filter(|_| is_far)?;
        let round = |degrees: f64| (degrees * 1e4).round() / 1e4;
        let mut place = Place::at(Point::new(round(typical.latitude), round(typical.longitude)));
        if options.time_zone_is_set {
            place.time_zone = options.time_zone;
        }
        Some(format!(
            "the fixes lie around {place}, nowhere near the centre at {}, {}, so no taxi is in range; \
             set rules.centre_lat, rules.centre_lon and timezone, on Kafka for every service ({})",
            options.centre.latitude,
            options.centre.longitude,
            place.as_variables()
        ))
    }

    /// Returns the example with the median latitude, which outliers do not move.
    fn typical_position(&self) -> Option<Coordinates> {
        let mut examples = self.far_examples.clone();
        examples.sort_by(|a, b| a.latitude.total_cmp(&b.latitude).then(a.longitude.total_cmp(&b.longitude)));
        examples.get(examples.len() / 2).copied()
    }
}
