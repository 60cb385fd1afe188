//! What a shard keeps for one taxi.

use bytes::{Buf, BufMut};
use taxiflow_fleet::{Diary, Rules, Trip};
use taxiflow_proto::{Outcome, Row, Version};
use taxiflow_stream::shard::Saved;
use taxiflow_zones::Visits;

#[derive(Debug, Clone, Default)]
pub(crate) struct Taxi {
    pub trip: Trip,
    pub diary: Diary,
    pub visits: Visits,
    /// The run that the trip belongs to, or 0.
    pub run_id: u64,
    /// When the taxi's last fix was sent, or its trip was ended for it.
    pub heard_ms: i64,
    pub silent: bool,
    /// History has not heard of the diary's latest state.
    pub has_news: bool,
    // What the live row has that the trip does not, so that the row can be published again as it was.
    is_repeat: bool,
    epoch: u64,
    offset: u64,
    place: u32,
    fixes: u32,
    sent_at_ms: i64,
    received_at_ms: i64,
    processing_ms: i32,
}

impl Taxi {
    pub fn of_run(run_id: u64) -> Self {
        Self { run_id, ..Self::default() }
    }

    /// This row has been published as the taxi's live state.
    #[inline]
    pub fn show(&mut self, row: &Row<'_>) {
        Version { epoch: self.epoch, offset: self.offset, place: self.place } = row.version;
        (self.is_repeat, self.fixes) = (row.outcome == Outcome::Repeat, row.fixes);
        (self.sent_at_ms, self.received_at_ms) = (row.sent_at_ms, row.received_at_ms);
        self.processing_ms = (row.processed_at_ms - row.received_at_ms) as i32;
    }

    pub fn live_row<'a>(&self, rules: &Rules, taxi_id: &'a str) -> Option<Row<'a>> {
        let Self { epoch, offset, place, fixes, silent, sent_at_ms, received_at_ms, .. } = *self;
        let row = self.trip.row(rules, taxi_id, if self.is_repeat { Outcome::Repeat } else { Outcome::Accepted });
        let (version, processed_at_ms) =
            (Version { epoch, offset, place }, received_at_ms + i64::from(self.processing_ms));
        self.trip.position().map(|_| Row { version, fixes, silent, sent_at_ms, received_at_ms, processed_at_ms, ..row })
    }
}

impl Saved for Taxi {
    fn save(&self, out: &mut Vec<u8>) {
        self.trip.save(out);
        self.diary.save(out);
        self.visits.save(out);
        out.put_u64_le(self.run_id);
        out.put_i64_le(self.heard_ms);
        out.put_slice(&[self.silent, self.has_news, self.is_repeat].map(u8::from));
        out.put_u64_le(self.epoch);
        out.put_u64_le(self.offset);
        out.put_u32_le(self.place);
        out.put_u32_le(self.fixes);
        out.put_i64_le(self.sent_at_ms);
        out.put_i64_le(self.received_at_ms);
        out.put_i32_le(self.processing_ms);
    }

    fn load(mut bytes: &[u8], _format: u32) -> Option<Self> {
        let bytes = &mut bytes;
        Some(Self {
            trip: Trip::load(bytes)?,
            diary: Diary::load(bytes)?,
            visits: Visits::load(bytes)?,
            run_id: bytes.try_get_u64_le().ok()?,
            heard_ms: bytes.try_get_i64_le().ok()?,
            silent: bytes.try_get_u8().ok()? != 0,
            has_news: bytes.try_get_u8().ok()? != 0,
            is_repeat: bytes.try_get_u8().ok()? != 0,
            epoch: bytes.try_get_u64_le().ok()?,
            offset: bytes.try_get_u64_le().ok()?,
            place: bytes.try_get_u32_le().ok()?,
            fixes: bytes.try_get_u32_le().ok()?,
            sent_at_ms: bytes.try_get_i64_le().ok()?,
            received_at_ms: bytes.try_get_i64_le().ok()?,
            processing_ms: bytes.try_get_i32_le().ok()?,
        })
    }
}
