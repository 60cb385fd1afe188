//! What the coordinates say about a mistake: latitude and longitude swapped, or the centre in another city.

use super::rows::{Axes, Stop};

/// About 200 km: a fleet within this many degrees of the centre is in the right place.
const NEAR_DEGREES: f64 = 2.0;

/// Counts of fixes by where they lie.
#[derive(Debug, Clone, Default)]
pub struct Geography {
    fixes: u64,
    near_centre: u64,
    /// Near the centre only when swapped, or possible only when swapped.
    look_swapped: u64,
    /// Possible both ways, and near the centre in neither.
    undecided: u64,
    /// Some fixes far from the centre: the first ones of a file, or a typical one of each file.
    far_examples: Vec<(f64, f64)>,
}

impl Geography {
    #[inline]
    pub fn add(&mut self, lat: f64, lon: f64, centre: (f64, f64)) {
        let is_near =
            |lat: f64, lon: f64| (lat - centre.0).abs() < NEAR_DEGREES && (lon - centre.1).abs() < NEAR_DEGREES;
        let is_possible = |lat: f64, lon: f64| lat.abs() <= 90.0 && lon.abs() <= 180.0;
        if is_near(lat, lon) {
            self.near_centre += 1;
        } else if lat.abs() < 0.01 && lon.abs() < 0.01 {
            // A receiver without a position says nothing about the file.
            return;
        } else if is_near(lon, lat) || (is_possible(lon, lat) && !is_possible(lat, lon)) {
            self.look_swapped += 1;
        } else if is_possible(lat, lon) {
            self.undecided += u64::from(is_possible(lon, lat));
            if self.far_examples.len() < 100 {
                self.far_examples.push((lat, lon));
            }
        }
        self.fixes += 1;
    }

    /// Refuses a file that is mostly swapped, and returns a note for one that could be.
    pub fn check_axes(&self, axes: &Axes) -> Result<Option<String>, Stop> {
        match axes {
            Axes::Named(options) | Axes::Assumed(options) if self.look_swapped * 2 > self.fixes => {
                Err(Stop::Refuse(format!(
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
        self.far_examples.extend(file.typical_place());
    }

    pub fn merge(&mut self, other: Self) {
        self.fixes += other.fixes;
        self.near_centre += other.near_centre;
        self.far_examples.extend(other.far_examples);
    }

    pub fn is_mostly_near_centre(&self) -> bool {
        self.near_centre * 2 > self.fixes
    }

    /// Says what to change if hardly a fix is near the centre.
    pub fn far_from_centre(&self, centre: (f64, f64)) -> Option<String> {
        let (lat, lon) = self.typical_place().filter(|_| self.near_centre * 10 < self.fixes)?;
        Some(format!(
            "the fixes lie around {lat:.4}, {lon:.4}, nowhere near the centre at {}, {}, so no taxi is in range; \
             set rules.centre_lat and rules.centre_lon \
             (TAXIFLOW_RULES__CENTRE_LAT={lat:.4} TAXIFLOW_RULES__CENTRE_LON={lon:.4}), and check --timezone",
            centre.0, centre.1
        ))
    }

    /// The example with the median latitude, which outliers do not move.
    fn typical_place(&self) -> Option<(f64, f64)> {
        let mut examples = self.far_examples.clone();
        examples.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        examples.get(examples.len() / 2).copied()
    }
}
