//! Tells the unit of a device's speeds from how fast its positions move.

use std::ops::Range;

use super::{
    id_column::track_point,
    table::{SampleFix, Table, quantile},
};
use crate::read::{
    numbers,
    reading_columns::SpeedEvidence,
    units::{self, Unit},
};

const MIN_STEPS: usize = 5;
/// Over a longer step, a vehicle turns and stops too often.
const STEP_MS: Range<i64> = 1..130_000;
/// At a lower speed, the noise of the positions is too large a part of their movement.
const MIN_TRACK_KMH: f64 = 8.0;

/// How many km/h of the track one unit may be. A straight line is shorter than the road, so each range reaches further
/// down than up. Miles and knots are close, and a gap is left between them.
const RATIOS: [(Unit, Range<f64>); 4] = [
    (units::KMH, 0.75..1.15),
    (units::MPH, 1.45..1.66),
    (units::KNOTS, 1.76..1.98),
    (units::METRES_PER_SECOND, 2.8..4.1),
];

pub fn evidence(table: &Table<'_>, fixes: &[SampleFix], id: Option<usize>, column: usize) -> SpeedEvidence {
    let with_speed =
        |fix: &SampleFix| Some((track_point(table, fix, id), numbers::degrees(table.sample.cell(fix.row, column))?));
    let mut points: Vec<_> = fixes.iter().filter(|fix| fix.position.is_real()).filter_map(with_speed).collect();
    points.sort_by_key(|(point, _)| (point.taxi, point.time_ms));

    let mut ratios = Vec::new();
    for ((from, from_speed), (to, to_speed)) in points.iter().zip(points.iter().skip(1)) {
        let step_ms = to.time_ms.saturating_sub(from.time_ms);
        let track_kmh = from.distance_km(to) * 3.6e6 / step_ms as f64;
        let is_steady = from_speed.min(*to_speed) > 0.7 * from_speed.max(*to_speed);
        if from.taxi == to.taxi && STEP_MS.contains(&step_ms) && is_steady && track_kmh >= MIN_TRACK_KMH {
            ratios.push(2.0 * track_kmh / (from_speed + to_speed));
        }
    }
    if ratios.len() < MIN_STEPS {
        return SpeedEvidence::TooLittle;
    }
    // The straightest steps show the unit best, so this lies above the median.
    let ratio = quantile(ratios.clone(), 0.6);
    let agreeing = ratios.iter().filter(|other| (0.7..1.2).contains(&(*other / ratio))).count();
    match RATIOS.iter().find(|(_, range)| range.contains(&ratio)) {
        _ if agreeing * 5 < ratios.len() * 3 => SpeedEvidence::TooLittle,
        Some((unit, _)) => SpeedEvidence::Unit(*unit),
        None => SpeedEvidence::NoKnownUnit,
    }
}
