//! A quick way through the packed columns of a block. The bytes are ordinary Protobuf.
//!
//! prost handles a repeated field value by value, into a vector that it grows as it goes, which took a fifth of the
//! processor's time. This takes the numeric columns whole, and leaves every other field to prost.

use std::mem::take;

use prost::{
    Message,
    encoding::{DecodeContext, WireType, decode_key, decode_varint, encode_key, encode_varint, skip_field},
};

use crate::{DecodeError, FORMAT, FixBlock, RawRecord, RowBlock};

pub(crate) enum Column<'a> {
    Doubles(&'a mut Vec<f64>),
    Counts(&'a mut Vec<u32>),
    Deltas(&'a mut Vec<i64>),
    Fixes(&'a mut FixBlock),
}

/// A message with fields that are read here, by their numbers in the schema.
pub(crate) trait Packed: Message + Default {
    fn column(&mut self, number: u32) -> Option<Column<'_>>;
}

impl Packed for RawRecord {
    fn column(&mut self, number: u32) -> Option<Column<'_>> {
        (number == 2).then(|| Column::Fixes(self.fixes.get_or_insert_default()))
    }
}

impl Packed for FixBlock {
    fn column(&mut self, number: u32) -> Option<Column<'_>> {
        Some(match number {
            2 => Column::Counts(&mut self.id_lengths),
            3 => Column::Deltas(&mut self.time_ms_deltas),
            4 => Column::Doubles(&mut self.latitudes),
            5 => Column::Doubles(&mut self.longitudes),
            9 => Column::Deltas(&mut self.run_place_deltas),
            _ => return None,
        })
    }
}

impl Packed for RowBlock {
    fn column(&mut self, number: u32) -> Option<Column<'_>> {
        Some(match number {
            3 => Column::Counts(&mut self.id_lengths),
            4 => Column::Deltas(&mut self.time_ms_deltas),
            5 => Column::Doubles(&mut self.latitudes),
            6 => Column::Doubles(&mut self.longitudes),
            8 => Column::Doubles(&mut self.speeds_kmh),
            9 => Column::Doubles(&mut self.avg_speeds_kmh),
            10 => Column::Doubles(&mut self.distances_km),
            11 => Column::Doubles(&mut self.centre_distances_km),
            12 => Column::Counts(&mut self.fix_counts),
            13 => Column::Counts(&mut self.accepted_counts),
            14 => Column::Counts(&mut self.speed_alert_counts),
            15 => Column::Counts(&mut self.geofence_alert_counts),
            _ => return None,
        })
    }
}

impl From<prost::DecodeError> for DecodeError {
    fn from(error: prost::DecodeError) -> Self {
        Self::new(error.to_string())
    }
}

pub(crate) fn merge(message: &mut impl Packed, mut bytes: &[u8]) -> Result<(), DecodeError> {
    let cut_short = || DecodeError::new("a column of the block is cut short");
    while !bytes.is_empty() {
        let field = bytes;
        let (number, wire_type) = decode_key(&mut bytes)?;
        let Some(column) = (wire_type == WireType::LengthDelimited).then(|| message.column(number)).flatten() else {
            skip_field(wire_type, number, &mut bytes, DecodeContext::default())?;
            message.merge(&field[..field.len() - bytes.len()])?;
            continue;
        };
        let length = usize::try_from(decode_varint(&mut bytes)?).map_err(|_| cut_short())?;
        let values = bytes.split_off(..length).ok_or_else(cut_short)?;
        match column {
            Column::Doubles(column) => {
                let (doubles, []) = values.as_chunks() else { return Err(cut_short()) };
                column.extend(doubles.iter().map(|&double| f64::from_le_bytes(double)));
            }
            Column::Counts(column) => read_varints(values, column, |value| value as u32)?,
            Column::Deltas(column) => {
                read_varints(values, column, |value| (value >> 1).cast_signed() ^ -(value & 1).cast_signed())?
            }
            Column::Fixes(block) => merge(block, values)?,
        }
    }
    Ok(())
}

fn read_varints<T>(mut bytes: &[u8], column: &mut Vec<T>, convert: impl Fn(u64) -> T) -> Result<(), DecodeError> {
    if bytes.is_ascii() {
        column.extend(bytes.iter().map(|&byte| convert(byte.into())));
        return Ok(());
    }
    column.reserve(bytes.iter().filter(|byte| byte.is_ascii()).count());
    while !bytes.is_empty() {
        // Most values have one byte or two, in no order that a branch could learn.
        let value = match *bytes {
            [low, high, ..] if low & high < 0x80 => {
                let more = low >> 7;
                bytes = &bytes[1 + usize::from(more)..];
                u64::from(low & 0x7f) | u64::from(high * more) << 7
            }
            _ => decode_varint(&mut bytes)?,
        };
        column.push(convert(value));
    }
    Ok(())
}

pub(crate) fn encode_rows(block: &RowBlock) -> Vec<u8> {
    let RowBlock { format, ids, flags, spans, .. } = block;
    let rest = RowBlock {
        format: *format,
        ids: ids.clone(),
        flags: flags.clone(),
        spans: spans.clone(),
        ..RowBlock::default()
    };
    let mut out =
        Writer { bytes: Vec::with_capacity(rest.encoded_len() + 64 * (block.len() + 1)), scratch: Vec::new() };
    rest.encode_raw(&mut out.bytes);
    out.varints(3, block.id_lengths.iter().map(|&length| length.into()));
    out.varints(4, block.time_ms_deltas.iter().copied().map(zigzag));
    let doubles = [
        &block.latitudes,
        &block.longitudes,
        &block.speeds_kmh,
        &block.avg_speeds_kmh,
        &block.distances_km,
        &block.centre_distances_km,
    ];
    for (number, column) in [5, 6, 8, 9, 10, 11].into_iter().zip(doubles) {
        out.doubles(number, column);
    }
    let counts = [&block.fix_counts, &block.accepted_counts, &block.speed_alert_counts, &block.geofence_alert_counts];
    for (number, column) in (12..).zip(counts) {
        out.varints(number, column.iter().map(|&count| count.into()));
    }
    out.bytes
}

/// `encode_to_vec`, without its pass over the message to find the size.
pub(crate) fn encode_sized(message: &impl Message, likely_bytes: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(likely_bytes);
    message.encode_raw(&mut bytes);
    bytes
}

pub(crate) fn encode_fixes(mut block: FixBlock) -> Vec<u8> {
    let mut out = Writer { bytes: Vec::with_capacity(block.ids.len() + 24 * (block.len() + 2)), scratch: Vec::new() };
    out.varints(2, take(&mut block.id_lengths).into_iter().map(u64::from));
    out.varints(3, take(&mut block.time_ms_deltas).into_iter().map(zigzag));
    out.doubles(4, &take(&mut block.latitudes));
    out.doubles(5, &take(&mut block.longitudes));
    out.varints(9, take(&mut block.run_place_deltas).into_iter().map(zigzag));
    block.encode_raw(&mut out.bytes);

    let format = RawRecord { format: FORMAT, ..RawRecord::default() };
    let mut record = Writer { bytes: encode_sized(&format, out.bytes.len() + 8), scratch: Vec::new() };
    record.begin(2, out.bytes.len());
    record.bytes.extend_from_slice(&out.bytes);
    record.bytes
}

fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63).cast_unsigned()
}

struct Writer {
    bytes: Vec<u8>,
    scratch: Vec<u8>,
}

impl Writer {
    fn begin(&mut self, number: u32, length: usize) {
        encode_key(number, WireType::LengthDelimited, &mut self.bytes);
        encode_varint(length as u64, &mut self.bytes);
    }

    fn doubles(&mut self, number: u32, values: &[f64]) {
        self.begin(number, size_of_val(values));
        let start = self.bytes.len();
        self.bytes.resize(start + size_of_val(values), 0);
        for (bytes, value) in self.bytes[start..].as_chunks_mut().0.iter_mut().zip(values) {
            *bytes = value.to_le_bytes();
        }
    }

    fn varints(&mut self, number: u32, values: impl ExactSizeIterator<Item = u64>) {
        self.scratch.resize(10 * values.len() + 1, 0);
        let mut length = 0;
        for mut value in values {
            while value >= 1 << 14 {
                self.scratch[length] = value as u8 | 0x80;
                (value, length) = (value >> 7, length + 1);
            }
            // The last two bytes are both written, and the second is kept if it is needed.
            let more = u8::from(value >= 0x80);
            self.scratch[length..length + 2].copy_from_slice(&[value as u8 | more << 7, (value >> 7) as u8]);
            length += 1 + usize::from(more);
        }
        self.begin(number, length);
        self.bytes.extend_from_slice(&self.scratch[..length]);
    }
}
