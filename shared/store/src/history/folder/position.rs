//! A position as the folder keeps it: its precision, its encoding in a pack, and which of two positions holds.

use taxiflow_proto::{Outcome, Readings, RejectReason};

use super::item::{
    Item, Previous, UNITS_PER_DEGREE, from_units, put_difference, take_bytes, take_difference, to_units,
};
use crate::{Point, PointWithReadings, history::set_aside::is_same_position};

const UNITS_PER_KMH: f64 = 100.0;
pub(super) const METRES_PER_KM: f64 = 1000.0;

/// The outcomes, by the number that stands for each in a pack.
pub(super) const OUTCOMES: [Outcome; 4] = [Outcome::Accepted, Outcome::Jump, Outcome::Late, Outcome::Repeat];

// The first byte of an encoded position has its outcome and these flags.
const OUTCOME_BITS: u8 = 0b11;
const IS_CORRECTION: u8 = 1 << 2;
const HAS_LATENCY: u8 = 1 << 3;
const HAS_REASON: u8 = 1 << 4;
const HAS_READINGS: u8 = 1 << 5;

#[derive(Debug, Clone, Copy)]
pub(super) struct Position {
    pub(super) point: Point,
    pub(super) readings: Readings,
    pub(super) reason: Option<RejectReason>,
    /// The position is a jump that sets an earlier one aside. It also hides that position if it is written again.
    pub(super) is_correction: bool,
}

impl Position {
    #[inline]
    pub(super) fn new(position: PointWithReadings, is_correction: bool) -> Self {
        let PointWithReadings { point, readings, reason } = position;
        Self { point, readings, reason, is_correction }
    }

    pub(super) fn with_readings(&self) -> PointWithReadings {
        PointWithReadings { point: self.point, readings: self.readings, reason: self.reason }
    }

    /// Returns whether this position replaces an earlier one with the same time.
    fn replaces(&self, earlier: &Self) -> bool {
        let coordinates = |position: &Self| [position.point.latitude, position.point.longitude];
        match (self.is_correction, earlier.is_correction) {
            (true, true) => coordinates(self) == coordinates(earlier),
            (false, false) => self.point.outcome == earlier.point.outcome,
            _ => false,
        }
    }

    /// Of the positions with the same time and coordinates, only that with the highest precedence is kept.
    fn precedence(&self) -> u8 {
        match self.point.outcome {
            _ if self.is_correction => 3,
            Outcome::Accepted | Outcome::Repeat => 2,
            Outcome::Late => 1,
            Outcome::Jump => 0,
        }
    }

    /// A correction that has no readings takes those of the position that it stands for.
    fn inherit_readings(&mut self, hidden: &Self) {
        if self.is_correction && self.readings.is_empty() {
            self.readings = hidden.readings;
        }
    }
}

impl Item for Position {
    /// The differences are already small, and the pack is soon replaced by Parquet.
    const IS_COMPRESSED: bool = false;

    #[inline]
    fn time_ms(&self) -> i64 {
        self.point.time_ms
    }

    #[inline]
    fn encode(&self, previous: &mut Previous, out: &mut Vec<u8>) {
        let Self { point, readings, reason, is_correction } = self;
        let Point { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms } = *point;
        let has_readings = !readings.is_empty();
        let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        out.push(
            outcome as u8
                | flag(*is_correction, IS_CORRECTION)
                | flag(latency_ms.is_some(), HAS_LATENCY)
                | flag(reason.is_some(), HAS_REASON)
                | flag(has_readings, HAS_READINGS),
        );
        put_difference(time_ms, &mut previous[0], out);
        put_difference(to_units(latitude, UNITS_PER_DEGREE), &mut previous[1], out);
        put_difference(to_units(longitude, UNITS_PER_DEGREE), &mut previous[2], out);
        put_difference(to_units(speed_kmh, UNITS_PER_KMH), &mut previous[3], out);
        put_difference(to_units(avg_speed_kmh, UNITS_PER_KMH), &mut previous[4], out);
        put_difference(to_units(distance_km, METRES_PER_KM), &mut previous[5], out);
        if let Some(latency_ms) = latency_ms {
            put_difference(latency_ms.into(), &mut previous[6], out);
        }
        out.extend(reason.map(|reason| reason as u8));
        if has_readings {
            // Readings take at most 20 bytes, so their length is one byte.
            let length_at = out.len();
            out.push(0);
            readings.append_bytes(out);
            out[length_at] = (out.len() - length_at - 1) as u8;
        }
    }

    #[inline]
    fn decode(previous: &mut Previous, bytes: &mut &[u8]) -> Option<Self> {
        let flags = *bytes.split_off_first()?;
        let has = |flag: u8| flags & flag != 0;
        let mut next = |index: usize| take_difference(&mut previous[index], bytes);
        let point = Point {
            outcome: OUTCOMES[usize::from(flags & OUTCOME_BITS)],
            time_ms: next(0)?,
            latitude: from_units(next(1)?, UNITS_PER_DEGREE),
            longitude: from_units(next(2)?, UNITS_PER_DEGREE),
            speed_kmh: from_units(next(3)?, UNITS_PER_KMH),
            avg_speed_kmh: from_units(next(4)?, UNITS_PER_KMH),
            distance_km: from_units(next(5)?, METRES_PER_KM),
            latency_ms: if has(HAS_LATENCY) { Some(next(6)?.try_into().ok()?) } else { None },
        };
        let reason = if has(HAS_REASON) { i32::from(*bytes.split_off_first()?).try_into().ok() } else { None };
        let readings = if has(HAS_READINGS) { Readings::from_bytes(take_bytes(bytes)?) } else { Readings::default() };
        Some(Self { point, readings, reason, is_correction: has(IS_CORRECTION) })
    }

    fn fold(positions: &mut Vec<Self>) {
        if has_rising_times(positions) {
            return;
        }
        positions.sort_by_key(Self::time_ms);
        reduce_equal_times(positions, |kept, position| match kept.iter_mut().find(|kept| position.replaces(kept)) {
            Some(kept) => {
                let replaced = std::mem::replace(kept, position);
                kept.inherit_readings(&replaced);
            }
            None => kept.push(position),
        });
    }
}

/// Leaves each fix of one taxi and day once, in the order of time. The positions must be all that the store has of
/// their times, in the order of their writes.
pub(super) fn keep_current(positions: &mut Vec<Position>) {
    Position::fold(positions);
    if has_rising_times(positions) {
        return;
    }
    positions.sort_by_key(|position| (position.time_ms(), std::cmp::Reverse(position.precedence())));
    reduce_equal_times(positions, |kept, position| {
        let hides = |kept: &&mut Position| {
            kept.precedence() > position.precedence() && is_same_position(&kept.point, &position.point)
        };
        match kept.iter_mut().find(hides) {
            Some(kept) => kept.inherit_readings(&position),
            None => kept.push(position),
        }
    });
}

fn has_rising_times(positions: &[Position]) -> bool {
    positions.is_sorted_by(|earlier, later| earlier.time_ms() < later.time_ms())
}

/// Replaces each group of positions that have the same time with those that `add` keeps of it.
fn reduce_equal_times(positions: &mut Vec<Position>, add: impl Fn(&mut Vec<Position>, Position)) {
    let mut reduced = Vec::with_capacity(positions.len());
    let mut kept = Vec::new();
    for group in positions.chunk_by(|a, b| a.time_ms() == b.time_ms()) {
        group.iter().for_each(|position| add(&mut kept, *position));
        reduced.append(&mut kept);
    }
    *positions = reduced;
}
