//! Encodes messages as the bytes of records, and decodes them.

use prost::Message;

use crate::{
    Alert, Control, Corrections, DecodeError, ErasureRequest, EventBlock, FORMAT, Fix, FixBlock, FixBlockBuilder,
    FleetMetrics, HistoryBatch, MAX_ID_BYTES, ProgressMark, Raw, RawRecord, Readings, Reject, RowBlock,
    json::{self, RunSequence, Source},
    packed::{self, Field, Packed},
    time::Tz,
};

/// The Protobuf key of the `format` field. Every Protobuf record begins with this byte, and no JSON text can.
const PROTOBUF_FIRST_BYTE: u8 = 0x08;

/// The format in which messages are written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Protobuf,
    Json,
}

/// Writes messages in one format. It reads both formats, and detects the format of each record.
#[derive(Debug, Clone, Copy)]
pub struct Wire {
    pub format: Format,
    /// The time zone of `timestamp` in JSON.
    pub zone: Tz,
}

impl Wire {
    /// Calls `send` with the key and value of each record. JSON has one record for each fix and each heartbeat.
    /// Protobuf has one for the block, and more only if it has more heartbeats than a full block has fixes.
    pub fn encode_fixes<E>(
        &self,
        block: FixBlock,
        mut send: impl FnMut(Option<&[u8]>, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.format == Format::Protobuf {
            return encode_packed_fixes(block, |record| send(None, record));
        }
        let mut sequence_numbers = block.sequence_numbers();
        for (index, (fix, readings)) in block.fixes().zip(block.readings()).enumerate() {
            let run = sequence_numbers.next().map(|sequence| RunSequence { run_id: block.run_id, run_place: sequence });
            let source = Source {
                sent_at_ms: block.sent_at_ms,
                run,
                from_gateway: block.from_gateway,
                catching_up: block.catching_up,
                repeated_time: block.repeated_time(index, fix.time_ms),
            };
            send(Some(fix.taxi_id.as_bytes()), &json::write_fix(&fix, &readings, &source, self.zone))?;
        }
        for taxi_id in &block.heartbeats {
            send(Some(taxi_id.as_bytes()), &json::write_heartbeat(taxi_id, &block))?;
        }
        Ok(())
    }

    /// Encodes one live fix as JSON, whatever the configured format is.
    pub fn fix_as_json(&self, fix: &Fix<'_>, sent_at_ms: i64) -> Vec<u8> {
        self.fix_as_json_with(fix, &Readings::default(), sent_at_ms)
    }

    /// Encodes one live fix and its device's readings as JSON, whatever the configured format is.
    pub fn fix_as_json_with(&self, fix: &Fix<'_>, readings: &Readings, sent_at_ms: i64) -> Vec<u8> {
        json::write_fix(fix, readings, &Source { sent_at_ms, ..Source::default() }, self.zone)
    }

    pub fn encode_control(&self, control: Control) -> Vec<u8> {
        match self.format {
            Format::Protobuf => {
                RawRecord { format: FORMAT, control: Some(control), ..RawRecord::default() }.encode_to_vec()
            }
            Format::Json => json::write_control(control),
        }
    }

    /// Encodes a progress mark as a record of the raw topic. It is read back as a block with no fixes.
    pub fn encode_raw_mark(&self, mark: ProgressMark) -> Vec<u8> {
        if self.format == Format::Json {
            return json::write_mark(mark);
        }
        let fixes = Some(FixBlock { mark: Some(mark), ..FixBlock::default() });
        RawRecord { format: FORMAT, fixes, ..RawRecord::default() }.encode_to_vec()
    }

    /// Encodes a request as a record of the raw topic. [`Self::decode_raw`] reads it as a control with no kind.
    pub fn encode_erasure_request(&self, request: &ErasureRequest) -> Vec<u8> {
        if self.format == Format::Json {
            return json::write_erasure_request(request);
        }
        let control = Control { at_ms: request.requested_at_ms, ..Control::default() };
        [self.encode_control(control), request.encode_to_vec()].concat()
    }

    /// Returns `None` if this record of the raw topic is not a request to erase a taxi.
    pub fn decode_erasure_request(&self, bytes: &[u8]) -> Option<ErasureRequest> {
        let request = if is_protobuf(bytes) { decode(bytes).ok() } else { json::read_erasure_request(bytes) };
        request.filter(|request: &ErasureRequest| (1..=MAX_ID_BYTES).contains(&request.taxi_id.len()))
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

    /// Calls `send` with the key and value of each record. Protobuf has one record for the block, and JSON one for each
    /// row.
    pub fn encode_rows(&self, block: &RowBlock, mut send: impl FnMut(Option<&str>, Vec<u8>)) {
        match self.format {
            Format::Protobuf => send(None, packed::encode_rows(block)),
            Format::Json => {
                for ((row, readings), reason) in block.rows().zip(block.readings()).zip(block.reasons()) {
                    send(Some(row.taxi_id), json::write_row(&row, &readings, reason, self.zone));
                }
            }
        }
    }

    /// Decodes a record of rows. A JSON row is read as a block with one row.
    pub fn decode_rows(&self, bytes: &[u8]) -> Result<RowBlock, DecodeError> {
        if !is_protobuf(bytes) {
            return json::read_row(bytes, self.zone);
        }
        let block: RowBlock = decode_packed(bytes)?;
        block.check().map(|()| block)
    }

    /// Encodes a batch for history. Such batches are always Protobuf.
    pub fn encode_history(&self, batch: &HistoryBatch) -> Vec<u8> {
        let entries = batch.rows.as_ref().map_or(0, RowBlock::len) + batch.segments.len() + batch.days.len();
        packed::encode(batch, 80 * entries)
    }

    pub fn decode_history(&self, bytes: &[u8]) -> Result<HistoryBatch, DecodeError> {
        let batch: HistoryBatch = decode_packed(bytes)?;
        batch.rows.as_ref().map_or(Ok(()), RowBlock::check).map(|()| batch)
    }

    /// Encodes corrections for the history topic. They are always Protobuf.
    pub fn encode_corrections(&self, corrections: &Corrections) -> Vec<u8> {
        packed::encode(corrections, 80 * corrections.len())
    }

    /// Decodes a record of the history topic. If the record is a [`HistoryBatch`], the result is empty.
    pub fn decode_corrections(&self, bytes: &[u8]) -> Result<Corrections, DecodeError> {
        let corrections: Corrections = decode_packed(bytes)?;
        corrections.set_aside.as_ref().map_or(Ok(()), RowBlock::check).map(|()| corrections)
    }

    /// Calls `send` with the key and value of each record. Protobuf has one record for the block, and JSON one for each
    /// ride request.
    pub fn encode_requests<E>(
        &self,
        block: &EventBlock,
        mut send: impl FnMut(Option<&[u8]>, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        match (self.format, block.mark) {
            (Format::Protobuf, _) => send(None, &block.encode_to_vec()),
            (Format::Json, Some(mark)) => send(None, &json::write_mark(mark)),
            (Format::Json, None) => block
                .events()
                .try_for_each(|event| send(Some(event.id.as_bytes()), &json::write_request(&event, block, self.zone))),
        }
    }

    /// Decodes a record of events. A JSON ride request is read as a block with one event.
    pub fn decode_events(&self, bytes: &[u8]) -> Result<EventBlock, DecodeError> {
        if !is_protobuf(bytes) {
            return json::read_request(bytes, self.zone);
        }
        let block: EventBlock = decode(bytes)?;
        block.check().map(|()| block)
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
            Format::Protobuf => packed::encode(message, 128),
            Format::Json => as_json(),
        }
    }
}

/// Sends the block as one record. Heartbeats that might not fit in that record follow in records of their own.
fn encode_packed_fixes<E>(mut block: FixBlock, mut send: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
    let FixBlock { sent_at_ms, from_gateway, .. } = block;
    let excess = block.heartbeats.split_off(block.heartbeats.len().min(FixBlockBuilder::FULL));
    packed::encode_fixes(block, &mut send)?;
    for heartbeats in excess.chunks(FixBlockBuilder::FULL) {
        let block = FixBlock { sent_at_ms, from_gateway, heartbeats: heartbeats.to_vec(), ..FixBlock::default() };
        packed::encode_fixes(block, &mut send)?;
    }
    Ok(())
}

/// Returns whether a record is read as Protobuf. Every other record is read as JSON.
pub fn is_protobuf(bytes: &[u8]) -> bool {
    bytes.first() == Some(&PROTOBUF_FIRST_BYTE)
}

/// Reads a Protobuf message, after checking that this release knows its format.
pub fn decode<M: Message + Default>(bytes: &[u8]) -> Result<M, DecodeError> {
    check_format(bytes)?;
    Ok(M::decode(bytes)?)
}

fn decode_packed<M: Packed>(bytes: &[u8]) -> Result<M, DecodeError> {
    check_format(bytes)?;
    let mut message = M::default();
    message.merge_bytes(bytes).map(|()| message)
}

fn check_format(bytes: &[u8]) -> Result<(), DecodeError> {
    match bytes {
        [PROTOBUF_FIRST_BYTE, format, ..] if (1..=FORMAT).contains(&u32::from(*format)) => Ok(()),
        [PROTOBUF_FIRST_BYTE, format, ..] => Err(DecodeError::new(format!(
            "the record has format {format}, and this release reads formats 1 to {FORMAT}"
        ))),
        _ => Err(DecodeError::new("the record is not one of Taxiflow's Protobuf messages")),
    }
}
