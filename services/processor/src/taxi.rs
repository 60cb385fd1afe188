//! What a shard keeps for one taxi.

use bytes::{Buf, BufMut};
use taxiflow_fleet::{Rules, Trip};
use taxiflow_proto::{Outcome, Row, Version};
use taxiflow_stream::shard::Saved;

#[derive(Debug, Clone, Default)]
pub(crate) struct Taxi {
    pub trip: Trip,
    /// The run that the trip belongs to, or 0.
    pub run_id: u64,
    /// When the taxi's last fix was sent, or its trip was ended for it.
    pub heard_ms: i64,
    pub shown: Shown,
}

/// What the taxi's live row has that the trip does not, so that the row can be published again as it was.
#[derive(Debug, Clone, Default)]
pub(crate) struct Shown {
    version: Version,
    is_repeat: bool,
    fixes: u32,
    sent_at_ms: i64,
    received_at_ms: i64,
    processed_at_ms: i64,
}

impl Shown {
    #[inline]
    pub fn of(row: &Row<'_>) -> Self {
        let Row { version, fixes, sent_at_ms, received_at_ms, processed_at_ms, .. } = *row;
        Self { version, is_repeat: row.outcome == Outcome::Repeat, fixes, sent_at_ms, received_at_ms, processed_at_ms }
    }
}

impl Taxi {
    /// The last row that was published as the taxi's live state.
    pub fn live_row<'a>(&self, rules: &Rules, taxi_id: &'a str) -> Option<Row<'a>> {
        let Shown { version, is_repeat, fixes, sent_at_ms, received_at_ms, processed_at_ms } = self.shown;
        let row = self.trip.row(rules, taxi_id, if is_repeat { Outcome::Repeat } else { Outcome::Accepted });
        self.trip.position().map(|_| Row { version, fixes, sent_at_ms, received_at_ms, processed_at_ms, ..row })
    }
}

impl Saved for Taxi {
    fn save(&self, out: &mut Vec<u8>) {
        let shown = &self.shown;
        self.trip.save(out);
        out.put_u64_le(self.run_id);
        out.put_i64_le(self.heard_ms);
        out.put_u64_le(shown.version.epoch);
        out.put_u64_le(shown.version.offset);
        out.put_u32_le(shown.version.place);
        out.put_u8(shown.is_repeat.into());
        out.put_u32_le(shown.fixes);
        out.put_i64_le(shown.sent_at_ms);
        out.put_i64_le(shown.received_at_ms);
        out.put_i64_le(shown.processed_at_ms);
    }

    fn load(mut bytes: &[u8], _format: u32) -> Option<Self> {
        let bytes = &mut bytes;
        Some(Self {
            trip: Trip::load(bytes)?,
            run_id: bytes.try_get_u64_le().ok()?,
            heard_ms: bytes.try_get_i64_le().ok()?,
            shown: Shown {
                version: Version {
                    epoch: bytes.try_get_u64_le().ok()?,
                    offset: bytes.try_get_u64_le().ok()?,
                    place: bytes.try_get_u32_le().ok()?,
                },
                is_repeat: bytes.try_get_u8().ok()? != 0,
                fixes: bytes.try_get_u32_le().ok()?,
                sent_at_ms: bytes.try_get_i64_le().ok()?,
                received_at_ms: bytes.try_get_i64_le().ok()?,
                processed_at_ms: bytes.try_get_i64_le().ok()?,
            },
        })
    }
}
