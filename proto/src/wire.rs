//! Messages to bytes and back.

use prost::Message;

use crate::{
    Alert, Control, FORMAT, Fix, FixBlock, FleetMetrics, HistoryBatch, RawRecord, Reject, RowBlock, ZoneChanges, json,
    packed, time::Tz,
};

/// The tag of `format`, with which every Protobuf record begins and no JSON can.
const PROTOBUF_MARK: u8 = 0x08;

/// What writers send.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Protobuf,
    Json,
}

/// Why a record or a fix cannot be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct DecodeError {
    pub detail: String,
    /// The taxi, if that much could be read.
    pub taxi_id: Option<String>,
    /// The fix ends its taxi's trip, which holds however bad the rest of it is.
    pub end: bool,
}

impl DecodeError {
    pub(crate) fn new(detail: impl Into<String>) -> Self {
        Self { detail: detail.into(), taxi_id: None, end: false }
    }

    pub(crate) fn of(self, taxi_id: &str, end: bool) -> Self {
        Self { taxi_id: Some(taxi_id.to_owned()), end, ..self }
    }
}

/// A record of the raw topic.
#[derive(Debug, Clone, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "nearly all records are blocks")]
pub enum Raw {
    /// A JSON fix comes as a block of one. `sent_at_ms` is 0 if the record does not say.
    Fixes(FixBlock),
    Control(Control),
    Zones(ZoneChanges),
}

/// Writes messages in one format, and reads them in either, record by record.
#[derive(Debug, Clone, Copy)]
pub struct Wire {
    pub format: Format,
    /// The zone of `timestamp` in JSON.
    pub zone: Tz,
}

impl Wire {
    /// Gives `send` the key and value of each record: one for a block, or one for each fix in JSON.
    pub fn encode_fixes<E>(
        &self,
        block: FixBlock,
        mut send: impl FnMut(Option<&[u8]>, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.format == Format::Protobuf {
            return send(None, &packed::encode_fixes(block));
        }
        let mut places = block.sequence_numbers();
        block.fixes().try_for_each(|fix| {
            let run = places.next().map(|place| (block.run_id, place));
            send(Some(fix.taxi_id.as_bytes()), &json::write_fix(&fix, block.sent_at_ms, run, self.zone))
        })
    }

    /// One live fix as JSON, whatever the format.
    pub fn fix_as_json(&self, fix: &Fix<'_>, sent_at_ms: i64) -> Vec<u8> {
        json::write_fix(fix, sent_at_ms, None, self.zone)
    }

    pub fn encode_control(&self, control: Control) -> Vec<u8> {
        match self.format {
            Format::Protobuf => {
                RawRecord { format: FORMAT, control: Some(control), ..RawRecord::default() }.encode_to_vec()
            }
            Format::Json => json::write_control(control),
        }
    }

    pub fn decode_raw(&self, bytes: &[u8]) -> Result<Raw, DecodeError> {
        if !is_protobuf(bytes) {
            return json::read_raw(bytes, self.zone);
        }
        match decode_packed(bytes)? {
            RawRecord { fixes: Some(block), control: None, zones: None, .. } => {
                block.check().map(|()| Raw::Fixes(block))
            }
            RawRecord { fixes: None, control: Some(control), zones: None, .. } => Ok(Raw::Control(control)),
            RawRecord { fixes: None, control: None, zones: Some(changes), .. } => Ok(Raw::Zones(changes)),
            _ => Err(DecodeError::new("the record must hold exactly one of fixes, a control and zones")),
        }
    }

    /// Gives `send` the key and value of each record: one for a block, or one for each row in JSON.
    pub fn encode_rows(&self, block: &RowBlock, mut send: impl FnMut(Option<&str>, Vec<u8>)) {
        match self.format {
            Format::Protobuf => send(None, packed::encode_rows(block)),
            Format::Json => block.rows().for_each(|row| send(Some(row.taxi_id), json::write_row(&row, self.zone))),
        }
    }

    /// A JSON row comes as a block of one.
    pub fn decode_rows(&self, bytes: &[u8]) -> Result<RowBlock, DecodeError> {
        if !is_protobuf(bytes) {
            return json::read_row(bytes, self.zone);
        }
        let block: RowBlock = decode_packed(bytes)?;
        block.check().map(|()| block)
    }

    /// History batches are always Protobuf.
    pub fn encode_history(&self, batch: &HistoryBatch) -> Vec<u8> {
        let entries = batch.rows.as_ref().map_or(0, RowBlock::len) + batch.segments.len() + batch.days.len();
        packed::encode_sized(batch, 80 * entries)
    }

    pub fn decode_history(&self, bytes: &[u8]) -> Result<HistoryBatch, DecodeError> {
        let batch: HistoryBatch = decode(bytes)?;
        batch.rows.as_ref().map_or(Ok(()), RowBlock::check).map(|()| batch)
    }

    pub fn encode_alert(&self, alert: &Alert) -> Vec<u8> {
        self.encode(alert, || json::write_alert(alert, self.zone))
    }

    pub fn decode_alert(&self, bytes: &[u8]) -> Result<Alert, DecodeError> {
        if is_protobuf(bytes) { decode(bytes) } else { json::read_alert(bytes, self.zone) }
    }

    pub fn encode_fleet(&self, fleet: &FleetMetrics) -> Vec<u8> {
        self.encode(fleet, || json::write_fleet(fleet))
    }

    pub fn decode_fleet(&self, bytes: &[u8]) -> Result<FleetMetrics, DecodeError> {
        if is_protobuf(bytes) { decode(bytes) } else { json::read_fleet(bytes) }
    }

    pub fn encode_reject(&self, reject: &Reject) -> Vec<u8> {
        self.encode(reject, || json::write_reject(reject))
    }

    pub fn decode_reject(&self, bytes: &[u8]) -> Result<Reject, DecodeError> {
        if is_protobuf(bytes) { decode(bytes) } else { json::read_reject(bytes) }
    }

    fn encode(&self, message: &impl Message, as_json: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
        match self.format {
            Format::Protobuf => packed::encode_sized(message, 128),
            Format::Json => as_json(),
        }
    }
}

/// Whether a record is read as Protobuf. Any other is read as JSON.
pub fn is_protobuf(bytes: &[u8]) -> bool {
    bytes.first() == Some(&PROTOBUF_MARK)
}

/// Reads a Protobuf message, after checking that this release knows its format.
pub fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M, DecodeError> {
    check_format(bytes)?;
    Ok(M::decode(bytes)?)
}

fn decode_packed<M: packed::Packed>(bytes: &[u8]) -> Result<M, DecodeError> {
    check_format(bytes)?;
    let mut message = M::default();
    packed::merge(&mut message, bytes).map(|()| message)
}

fn check_format(bytes: &[u8]) -> Result<(), DecodeError> {
    match bytes {
        [PROTOBUF_MARK, format, ..] if (1..=FORMAT).contains(&u32::from(*format)) => Ok(()),
        [PROTOBUF_MARK, format, ..] => Err(DecodeError::new(format!(
            "the record has format {format}, and this release reads formats 1 to {FORMAT}"
        ))),
        _ => Err(DecodeError::new("the record is not one of Taxiflow's Protobuf messages")),
    }
}
