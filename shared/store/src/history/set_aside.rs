//! Hides the positions that later fixes proved wrong.
//!
//! A position and the row that sets it aside travel on different topics, so either may be stored first. Both stores
//! therefore keep the two apart, and combine them when they are read.

use taxiflow_proto::{Outcome, RowBlock};

use super::{Point, PointWithReadings};

/// The rules keep positions rounded, so a row that is set aside may differ this much from the position that it means.
const TOLERANCE_DEGREES: f64 = 1e-6;

/// Returns each row of the block as a jump, with the id of its taxi.
pub(super) fn set_aside_in(block: &RowBlock) -> impl Iterator<Item = (&str, PointWithReadings)> {
    PointWithReadings::all_in(block).map(|(taxi_id, mut position)| {
        position.point.outcome = Outcome::Jump;
        (taxi_id, position)
    })
}

/// Replaces the positions of one taxi that were set aside with their jumps. Both lists and the result are in the order
/// of time. A jump that has no readings takes those of the position that it hides.
pub(super) fn apply_set_aside(
    mut positions: Vec<PointWithReadings>,
    mut set_aside: Vec<PointWithReadings>,
) -> Vec<PointWithReadings> {
    if set_aside.is_empty() {
        return positions;
    }
    positions.retain(|position| {
        let time_ms = position.point.time_ms;
        let first = set_aside.partition_point(|jump| jump.point.time_ms < time_ms);
        let mut same_time = set_aside[first..].iter_mut().take_while(|jump| jump.point.time_ms == time_ms);
        let Some(jump) = same_time.find(|jump| is_same_position(&jump.point, &position.point)) else { return true };
        if jump.readings.is_empty() {
            jump.readings = position.readings;
        }
        false
    });
    positions.append(&mut set_aside);
    positions.sort_by_key(|position| position.point.time_ms);
    positions
}

pub(super) fn is_same_position(a: &Point, b: &Point) -> bool {
    // The longitudes 180 and -180 are the same.
    let longitude_difference = (a.longitude - b.longitude).abs();
    (a.latitude - b.latitude).abs() <= TOLERANCE_DEGREES
        && longitude_difference.min((360.0 - longitude_difference).abs()) <= TOLERANCE_DEGREES
}
