//! Rows, which are processed fixes, and blocks of them.

use crate::{DecodeError, FORMAT, RowBlock, RowSpan, Version, columns};

const OUTCOME_BITS: u8 = 0b11;
const ENDED: u8 = 1 << 2;
const IN_RANGE: u8 = 1 << 3;
const SILENT: u8 = 1 << 4;

/// What a row stands for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The taxi is here now.
    #[default]
    Accepted = 0,
    /// A fix that the taxi cannot have reached. It never moves the taxi.
    Jump = 1,
    /// A fix older than the taxi's newest. Only history gets these.
    Late = 2,
    /// The last accepted position again, because the trip ended, or a silence began or ended, without a new one.
    /// It is no new point in history.
    Repeat = 3,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Jump => "jump",
            Self::Late => "late",
            Self::Repeat => "repeat",
        }
    }

    /// Whether such a row is the taxi's live state.
    pub fn is_live(self) -> bool {
        matches!(self, Self::Accepted | Self::Repeat)
    }
}

/// A processed fix, with its trip's totals so far.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Row<'a> {
    pub taxi_id: &'a str,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub outcome: Outcome,
    pub ended: bool,
    pub in_range: bool,
    /// Nothing has come from the taxi for a long time.
    pub silent: bool,
    pub speed_kmh: f64,
    pub avg_speed_kmh: f64,
    pub distance_km: f64,
    pub centre_distance_km: f64,
    pub fixes: u32,
    pub accepted: u32,
    pub speed_alerts: u32,
    pub geofence_alerts: u32,
    pub version: Version,
    pub sent_at_ms: i64,
    pub received_at_ms: i64,
    pub processed_at_ms: i64,
}

impl Row<'_> {
    /// The same row under another id. `with_id("")` makes a row that borrows nothing, to keep in a map by id.
    #[inline]
    pub fn with_id<'b>(&self, taxi_id: &'b str) -> Row<'b> {
        Row { taxi_id, ..*self }
    }
}

impl RowBlock {
    pub fn len(&self) -> usize {
        self.id_lengths.len()
    }

    pub fn is_empty(&self) -> bool {
        self.id_lengths.is_empty()
    }

    /// The rows of a block that was built by [`RowBlockBuilder`] or read by [`crate::Wire`].
    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let places = self.spans.iter().flat_map(|span| (0..span.count).map(move |step| (span, step)));
        let ids = columns::ids(&self.ids, &self.id_lengths);
        ids.zip(columns::sums(&self.time_ms_deltas)).zip(places).enumerate().map(
            |(at, ((taxi_id, time_ms), (span, step)))| {
                let flags = self.flags[at];
                let first = span.first.unwrap_or_default();
                Row {
                    taxi_id,
                    time_ms,
                    latitude: self.latitudes[at],
                    longitude: self.longitudes[at],
                    outcome: [Outcome::Accepted, Outcome::Jump, Outcome::Late, Outcome::Repeat]
                        [usize::from(flags & OUTCOME_BITS)],
                    ended: flags & ENDED != 0,
                    in_range: flags & IN_RANGE != 0,
                    silent: flags & SILENT != 0,
                    speed_kmh: self.speeds_kmh[at],
                    avg_speed_kmh: self.avg_speeds_kmh[at],
                    distance_km: self.distances_km[at],
                    centre_distance_km: self.centre_distances_km[at],
                    fixes: self.fix_counts[at],
                    accepted: self.accepted_counts[at],
                    speed_alerts: self.speed_alert_counts[at],
                    geofence_alerts: self.geofence_alert_counts[at],
                    version: Version { place: first.place.wrapping_add(step), ..first },
                    sent_at_ms: span.sent_at_ms,
                    received_at_ms: span.received_at_ms,
                    processed_at_ms: span.processed_at_ms,
                }
            },
        )
    }

    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        columns::check_ids(&self.ids, &self.id_lengths)?;
        let lengths = [
            ("times", self.time_ms_deltas.len()),
            ("latitudes", self.latitudes.len()),
            ("longitudes", self.longitudes.len()),
            ("flags", self.flags.len()),
            ("speeds", self.speeds_kmh.len()),
            ("average speeds", self.avg_speeds_kmh.len()),
            ("distances", self.distances_km.len()),
            ("distances from the centre", self.centre_distances_km.len()),
            ("fix counts", self.fix_counts.len()),
            ("accepted counts", self.accepted_counts.len()),
            ("speed alert counts", self.speed_alert_counts.len()),
            ("geofence alert counts", self.geofence_alert_counts.len()),
            ("rows in its spans", self.spans.iter().map(|span| span.count as usize).sum()),
        ];
        columns::check_lengths(self.len(), &lengths)
    }
}

/// Gathers the rows of one partition. It keeps its memory from one block to the next.
#[derive(Debug)]
pub struct RowBlockBuilder {
    block: RowBlock,
    last_time_ms: i64,
}

impl Default for RowBlockBuilder {
    fn default() -> Self {
        Self { block: RowBlock { format: FORMAT, ..RowBlock::default() }, last_time_ms: 0 }
    }
}

impl RowBlockBuilder {
    /// With the longest ids, this many rows still fit in a Kafka record. More would be no cheaper.
    pub const FULL: usize = 1000;

    #[inline(always)]
    pub fn push(&mut self, row: &Row<'_>) {
        let block = &mut self.block;
        block.ids.push_str(row.taxi_id);
        block.id_lengths.push(row.taxi_id.len() as u32);
        columns::push_delta(&mut block.time_ms_deltas, &mut self.last_time_ms, row.time_ms);
        block.latitudes.push(row.latitude);
        block.longitudes.push(row.longitude);
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        block
            .flags
            .push(row.outcome as u8 | flag(row.ended, ENDED) | flag(row.in_range, IN_RANGE) | flag(row.silent, SILENT));
        block.speeds_kmh.push(row.speed_kmh);
        block.avg_speeds_kmh.push(row.avg_speed_kmh);
        block.distances_km.push(row.distance_km);
        block.centre_distances_km.push(row.centre_distance_km);
        block.fix_counts.push(row.fixes);
        block.accepted_counts.push(row.accepted);
        block.speed_alert_counts.push(row.speed_alerts);
        block.geofence_alert_counts.push(row.geofence_alerts);
        match block.spans.last_mut() {
            Some(span) if continues(span, row) => span.count += 1,
            _ => block.spans.push(RowSpan {
                count: 1,
                first: Some(row.version),
                sent_at_ms: row.sent_at_ms,
                received_at_ms: row.received_at_ms,
                processed_at_ms: row.processed_at_ms,
            }),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.block.is_empty()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.block.len() >= Self::FULL
    }

    /// The rows so far.
    pub fn block(&self) -> &RowBlock {
        &self.block
    }

    /// Takes the block, and begins the next.
    pub fn take(&mut self) -> RowBlock {
        std::mem::take(self).block
    }

    /// Begins the next block in the memory of this one.
    pub fn clear(&mut self) {
        prost::Message::clear(&mut self.block);
        self.block.format = FORMAT;
        self.last_time_ms = 0;
    }
}

#[inline]
fn continues(span: &RowSpan, row: &Row<'_>) -> bool {
    let next = span.first.map(|first| Version { place: first.place.wrapping_add(span.count), ..first });
    next == Some(row.version)
        && (span.sent_at_ms, span.received_at_ms, span.processed_at_ms)
            == (row.sent_at_ms, row.received_at_ms, row.processed_at_ms)
}
