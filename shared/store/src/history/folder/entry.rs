//! Segments, days and alerts in the one form in which packs hold them.
//!
//! An entry has its identity, its end and its coordinates in fields of its own, and all else as a Protobuf message. Merging
//! entries never decodes that message, so the messages can gain fields with no change to the folder's format.

use prost::{
    Message,
    encoding::{decode_varint, encode_varint},
};
use taxiflow_proto::{Alert, AlertKind, Day, Segment};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::item::{
    Item, Previous, UNITS_PER_DEGREE, from_units, put_bytes, put_steps, take_bytes, take_steps, to_units,
};
use crate::history::{changes::Change, timeline::is_speeding};

/// The entry takes back the item with its identity, and has no message.
const WITHDRAWN: u8 = 1;
/// Only another final entry replaces this one, unless the later entry has [`RESETS`]. Complete segments and days are
/// final, and so is whatever the history topic says about an alert.
const FINAL: u8 = 1 << 1;
/// The entry replaces any earlier one, because it is a withdrawal of a segment or a day, or has replaced one.
const RESETS: u8 = 1 << 2;
/// The bits from here on count the entry's coordinate pairs.
const PAIRS_SHIFT: u32 = 3;

/// Most devices send whole seconds, and many send five decimals.
const TIME_STEP_MS: i64 = 1000;
const COORDINATE_STEP: i64 = 100;

#[derive(Debug, Default)]
pub(super) struct Entry {
    pub(super) time_ms: i64,
    /// An alert and a withdrawal end at their own time.
    end_ms: i64,
    /// Tells apart the entries of one taxi and time. Its lowest byte is an alert's kind.
    key: u64,
    flags: u8,
    /// Pairs of a latitude and a longitude. A segment has two, an alert has one, and a day has none.
    coordinates: [[i64; 2]; 2],
    message: Vec<u8>,
}

impl Entry {
    fn new(time_ms: i64, key: u64, is_final: bool, pairs: &[[f64; 2]], message: &impl Message) -> Self {
        let mut coordinates = [[0; 2]; 2];
        for (units, degrees) in coordinates.iter_mut().zip(pairs) {
            *units = degrees.map(|degrees| to_units(degrees, UNITS_PER_DEGREE));
        }
        let flags = (pairs.len() as u8) << PAIRS_SHIFT | if is_final { FINAL } else { 0 };
        Self { time_ms, end_ms: time_ms, key, flags, coordinates, message: message.encode_to_vec() }
    }

    fn withdrawal(time_ms: i64, key: u64, flag: u8) -> Self {
        Self { time_ms, end_ms: time_ms, key, flags: WITHDRAWN | flag, ..Self::default() }
    }

    pub(super) fn is_withdrawn(&self) -> bool {
        self.flags & WITHDRAWN != 0
    }

    fn degrees(&self) -> [[f64; 2]; 2] {
        self.coordinates.map(|pair| pair.map(|units| from_units(units, UNITS_PER_DEGREE)))
    }

    fn pairs(&self) -> usize {
        usize::from(self.flags >> PAIRS_SHIFT)
    }

    /// In the message, a time is stored as its difference from another, which takes fewer bytes.
    pub(super) fn of_segment(change: Change<&Segment>) -> (&str, Self) {
        let (Change::Put(segment) | Change::Withdraw(segment)) = change;
        let key = is_speeding(segment).into();
        if matches!(change, Change::Withdraw(_)) {
            return (&segment.taxi_id, Self::withdrawal(segment.start_ms, key, RESETS));
        }
        let pairs = [[segment.start_latitude, segment.start_longitude], [segment.end_latitude, segment.end_longitude]];
        let rest = Segment {
            taxi_id: String::new(),
            start_ms: 0,
            end_ms: 0,
            as_of_ms: segment.as_of_ms.wrapping_sub(segment.end_ms),
            start_latitude: 0.0,
            start_longitude: 0.0,
            end_latitude: 0.0,
            end_longitude: 0.0,
            ..*segment
        };
        let entry = Self::new(segment.start_ms, key, !segment.open, &pairs, &rest);
        (&segment.taxi_id, Self { end_ms: segment.end_ms, ..entry })
    }

    pub(super) fn to_segment(&self, taxi_id: &str) -> Result<Segment, prost::DecodeError> {
        let rest = Segment::decode(&*self.message)?;
        let [[start_latitude, start_longitude], [end_latitude, end_longitude]] = self.degrees();
        Ok(Segment {
            taxi_id: taxi_id.to_owned(),
            start_ms: self.time_ms,
            end_ms: self.end_ms,
            as_of_ms: self.end_ms.wrapping_add(rest.as_of_ms),
            start_latitude,
            start_longitude,
            end_latitude,
            end_longitude,
            ..rest
        })
    }

    pub(super) fn of_day(change: Change<&Day>) -> (&str, Self) {
        match change {
            Change::Withdraw(day) => (&day.taxi_id, Self::withdrawal(day.start_ms, 0, RESETS)),
            Change::Put(day) => {
                let rest = Day { taxi_id: String::new(), start_ms: 0, end_ms: 0, ..*day };
                (&day.taxi_id, Self { end_ms: day.end_ms, ..Self::new(day.start_ms, 0, !day.open, &[], &rest) })
            }
        }
    }

    pub(super) fn to_day(&self, taxi_id: &str) -> Result<Day, prost::DecodeError> {
        let rest = Day::decode(&*self.message)?;
        Ok(Day { taxi_id: taxi_id.to_owned(), start_ms: self.time_ms, end_ms: self.end_ms, ..rest })
    }

    /// The id is not stored, because it follows from the other fields.
    pub(super) fn of_alert(change: Change<&Alert>, is_from_history_topic: bool) -> (&str, Self) {
        let (Change::Put(alert) | Change::Withdraw(alert)) = change;
        let has_zone = !alert.zone_id.is_empty() || alert.ordinal != 0;
        let zone = if has_zone { xxh3_64_with_seed(alert.zone_id.as_bytes(), alert.ordinal.into()) } else { 0 };
        let key = zone << u8::BITS | u64::from(alert.kind as u8);
        if matches!(change, Change::Withdraw(_)) {
            return (&alert.taxi_id, Self::withdrawal(alert.time_ms, key, FINAL));
        }
        let rest = Alert {
            id: String::new(),
            taxi_id: String::new(),
            time_ms: 0,
            latitude: 0.0,
            longitude: 0.0,
            version: None,
            processed_at_ms: alert.processed_at_ms.wrapping_sub(alert.sent_at_ms),
            zone_id: alert.zone_id.clone(),
            zone_name: alert.zone_name.clone(),
            ..*alert
        };
        let pairs = [[alert.latitude, alert.longitude]];
        (&alert.taxi_id, Self::new(alert.time_ms, key, is_from_history_topic, &pairs, &rest))
    }

    pub(super) fn to_alert(&self, taxi_id: &str) -> Result<Alert, prost::DecodeError> {
        let rest = Alert::decode(&*self.message)?;
        let [[latitude, longitude], _] = self.degrees();
        let alert = Alert {
            id: Alert::id_for(taxi_id, rest.kind(), self.time_ms),
            taxi_id: taxi_id.to_owned(),
            time_ms: self.time_ms,
            latitude,
            longitude,
            processed_at_ms: rest.sent_at_ms.wrapping_add(rest.processed_at_ms),
            ..rest.clone()
        };
        Ok(alert.in_zone(&rest.zone_id, &rest.zone_name))
    }

    pub(super) fn alert_kind(&self) -> AlertKind {
        AlertKind::try_from(i32::from(self.key as u8)).unwrap_or_default()
    }

    /// Returns the tag of the packs that have alerts of this kind.
    pub(super) fn tag_of(kind: u8) -> i64 {
        1_i64.wrapping_shl(kind.into())
    }
}

impl Item for Entry {
    const IS_COMPRESSED: bool = true;

    fn time_ms(&self) -> i64 {
        self.time_ms
    }

    fn tags(&self) -> i64 {
        Self::tag_of(self.key as u8)
    }

    fn encode(&self, previous: &mut Previous, out: &mut Vec<u8>) {
        out.push(self.flags);
        encode_varint(self.key, out);
        let [time, latitude, longitude] = previous_in_lane(previous, self.key);
        put_steps(self.time_ms, TIME_STEP_MS, time, out);
        put_steps(self.end_ms, TIME_STEP_MS, time, out);
        for pair in self.coordinates.iter().take(self.pairs()) {
            put_steps(pair[0], COORDINATE_STEP, latitude, out);
            put_steps(pair[1], COORDINATE_STEP, longitude, out);
        }
        put_bytes(&self.message, out);
    }

    fn decode(previous: &mut Previous, bytes: &mut &[u8]) -> Option<Self> {
        let mut entry = Self { flags: *bytes.split_off_first()?, key: decode_varint(bytes).ok()?, ..Self::default() };
        let [time, latitude, longitude] = previous_in_lane(previous, entry.key);
        entry.time_ms = take_steps(TIME_STEP_MS, time, bytes)?;
        entry.end_ms = take_steps(TIME_STEP_MS, time, bytes)?;
        let pairs = entry.pairs();
        for pair in entry.coordinates.iter_mut().take(pairs) {
            *pair = [take_steps(COORDINATE_STEP, latitude, bytes)?, take_steps(COORDINATE_STEP, longitude, bytes)?];
        }
        entry.message = take_bytes(bytes)?.to_vec();
        Some(entry)
    }

    fn fold(entries: &mut Vec<Self>) {
        let identity = |entry: &Self| (entry.time_ms, entry.key);
        entries.sort_by_key(identity);
        entries.dedup_by(|later, held| {
            let is_same = identity(later) == identity(held);
            if is_same && (held.flags & FINAL == 0 || later.flags & (FINAL | RESETS) != 0) {
                later.flags |= held.flags & RESETS;
                std::mem::swap(later, held);
            }
            is_same
        });
    }
}

/// Returns the previous time, latitude and longitude. A drive or a stop starts when and where the one before it ended,
/// so its first differences are 0. Speeding overlaps them, and therefore has previous values of its own.
fn previous_in_lane(previous: &mut Previous, key: u64) -> &mut [i64; 3] {
    &mut previous.as_chunks_mut().0[usize::from(key != 0)]
}
