//! A fast reader and writer for the numeric columns of blocks. The bytes are ordinary Protobuf.
//!
//! prost handles a repeated field value by value, and grows its vector as it reads. That would cost a fifth of the
//! processor's time. This module handles each numeric column as a whole, and leaves every other field to prost.
//!
//! `build.rs` lists the fields of each block from the schema, so a new column needs no change here.

use prost::Message;

use crate::{Corrections, DecodeError, FORMAT, FixBlock, HistoryBatch, RawRecord, RowBlock};

// A Protobuf field begins with a varint, its key. The low three bits of the key say how the value is encoded, and the
// higher bits are the field's number.
const WIRE_TYPE_BITS: u32 = 3;
const VARINT: u64 = 0;
const LENGTH_DELIMITED: u64 = 2;

const MAX_VARINT_BYTES: usize = 10;

// The numbers of the fields that hold a block.
const RAW_RECORD_FIXES: u64 = 2;
const HISTORY_BATCH_ROWS: u64 = 2;
const CORRECTIONS_SET_ASIDE: u64 = 11;

/// The value of a length-delimited field that this module reads, in place of prost.
pub(crate) trait Field {
    /// Adds the content of the bytes to the value.
    fn merge_bytes(&mut self, bytes: &[u8]) -> Result<(), DecodeError>;
}

/// A message that has numeric columns, or that holds a block.
pub(crate) trait Packed: Message + Default {
    /// Returns the field with this number in the schema, or `None` if prost reads that field.
    fn field(&mut self, number: u64) -> Option<&mut dyn Field>;
}

/// A repeated numeric field. `Vec<f64>` stands for `double`, `Vec<u32>` for `uint32`, and `Vec<i64>` for `sint64`.
trait Column: Field {
    fn write(&self, number: u64, out: &mut Writer);
}

/// A block, whose numeric columns are written apart from its other fields.
trait Block {
    /// Writes every numeric column, even an empty one.
    fn write_columns(&self, out: &mut Writer);

    /// Returns a copy in which the numeric columns are empty.
    fn copy_without_columns(&self) -> Self;

    /// Returns the block with its numeric columns emptied.
    fn without_columns(self) -> Self;
}

macro_rules! packed_block {
    ($block:ident, columns { $($column:ident = $number:literal,)* }, others { $($other:ident,)* }) => {
        impl Packed for $block {
            fn field(&mut self, number: u64) -> Option<&mut dyn Field> {
                match number {
                    $($number => Some(&mut self.$column),)*
                    _ => None,
                }
            }
        }

        impl Block for $block {
            fn write_columns(&self, out: &mut Writer) {
                $(self.$column.write($number, out);)*
            }

            fn copy_without_columns(&self) -> Self {
                Self { $($column: Vec::new(),)* $($other: Clone::clone(&self.$other),)* }
            }

            fn without_columns(self) -> Self {
                Self { $($column: Vec::new(),)* ..self }
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/packed_blocks.rs"));

impl Packed for RawRecord {
    fn field(&mut self, number: u64) -> Option<&mut dyn Field> {
        if number == RAW_RECORD_FIXES { Some(self.fixes.get_or_insert_default()) } else { None }
    }
}

impl Packed for HistoryBatch {
    fn field(&mut self, number: u64) -> Option<&mut dyn Field> {
        if number == HISTORY_BATCH_ROWS { Some(self.rows.get_or_insert_default()) } else { None }
    }
}

impl Packed for Corrections {
    fn field(&mut self, number: u64) -> Option<&mut dyn Field> {
        if number == CORRECTIONS_SET_ASIDE { Some(self.set_aside.get_or_insert_default()) } else { None }
    }
}

impl<M: Packed> Field for M {
    fn merge_bytes(&mut self, mut bytes: &[u8]) -> Result<(), DecodeError> {
        // The fields between two columns go to prost together, and `for_prost` begins at the first of those fields.
        let mut for_prost = bytes;
        while !bytes.is_empty() {
            let skipped = for_prost.len() - bytes.len();
            let key = read_varint(&mut bytes)?;
            let number = key >> WIRE_TYPE_BITS;
            match key & ((1 << WIRE_TYPE_BITS) - 1) {
                VARINT => _ = read_varint(&mut bytes)?,
                LENGTH_DELIMITED => {
                    let length = usize::try_from(read_varint(&mut bytes)?).unwrap_or(usize::MAX);
                    let value = bytes.split_off(..length);
                    if self.field(number).is_some() {
                        // The earlier fields go first, because they may hold single values of the same column.
                        if skipped > 0 {
                            self.merge(&for_prost[..skipped])?;
                        }
                        for_prost = bytes;
                    }
                    match self.field(number) {
                        Some(field) => field.merge_bytes(value.ok_or_else(cut_short)?)?,
                        None if value.is_none() => break,
                        None => {}
                    }
                }
                // These messages have no field of another wire type, so prost reads the rest or reports the error.
                _ => break,
            }
        }
        Ok(self.merge(for_prost)?)
    }
}

impl Field for Vec<f64> {
    fn merge_bytes(&mut self, bytes: &[u8]) -> Result<(), DecodeError> {
        let (doubles, []) = bytes.as_chunks() else { return Err(cut_short()) };
        self.extend(doubles.iter().map(|&double| f64::from_le_bytes(double)));
        Ok(())
    }
}

impl Column for Vec<f64> {
    fn write(&self, number: u64, out: &mut Writer) {
        out.doubles(number, self);
    }
}

impl Field for Vec<u32> {
    fn merge_bytes(&mut self, bytes: &[u8]) -> Result<(), DecodeError> {
        read_varints(bytes, self, |value| value as u32)
    }
}

impl Column for Vec<u32> {
    fn write(&self, number: u64, out: &mut Writer) {
        out.varints(number, self.iter().map(|&value| value.into()));
    }
}

// `sint64` uses the zigzag encoding, which moves the sign to the lowest bit.
impl Field for Vec<i64> {
    fn merge_bytes(&mut self, bytes: &[u8]) -> Result<(), DecodeError> {
        read_varints(bytes, self, |value| (value >> 1).cast_signed() ^ -(value & 1).cast_signed())
    }
}

impl Column for Vec<i64> {
    fn write(&self, number: u64, out: &mut Writer) {
        out.varints(number, self.iter().map(|&value| (value << 1 ^ value >> 63).cast_unsigned()));
    }
}

fn cut_short() -> DecodeError {
    DecodeError::new("a column of the block is cut short")
}

/// Takes a varint off the front of the bytes. Each byte holds seven bits, and its high bit says that another follows.
#[inline]
fn read_varint(bytes: &mut &[u8]) -> Result<u64, DecodeError> {
    let mut value = 0;
    for (index, &byte) in bytes.iter().take(MAX_VARINT_BYTES).enumerate() {
        value |= u64::from(byte & 0x7f) << (7 * index);
        // Only one bit of a tenth byte fits in 64 bits.
        if byte < 0x80 && (index < MAX_VARINT_BYTES - 1 || byte < 2) {
            *bytes = &bytes[index + 1..];
            return Ok(value);
        }
    }
    Err(DecodeError::new("failed to decode Protobuf message: invalid varint"))
}

fn read_varints<T>(mut bytes: &[u8], column: &mut Vec<T>, convert: impl Fn(u64) -> T) -> Result<(), DecodeError> {
    // The last byte of a varint is below 0x80, like an ASCII character. If all bytes are, each is a whole value.
    if bytes.is_ascii() {
        column.extend(bytes.iter().map(|&byte| convert(byte.into())));
        return Ok(());
    }
    column.reserve(bytes.iter().filter(|byte| byte.is_ascii()).count());
    while !bytes.is_empty() {
        // Most values have one or two bytes, in an order that the CPU cannot predict, so one branch handles both.
        let value = match *bytes {
            [low, high, ..] if low & high < 0x80 => {
                let more = low >> 7;
                bytes = &bytes[1 + usize::from(more)..];
                u64::from(low & 0x7f) | u64::from(high * more) << 7
            }
            _ => read_varint(&mut bytes)?,
        };
        column.push(convert(value));
    }
    Ok(())
}

/// Encodes a message whose size is about `likely_bytes`.
pub(crate) fn encode(message: &impl Message, likely_bytes: usize) -> Vec<u8> {
    let mut out = Writer::with_capacity(likely_bytes);
    out.message(message);
    out.bytes
}

pub(crate) fn encode_rows(block: &RowBlock) -> Vec<u8> {
    // The other fields come first, because a record has to begin with `format`.
    let others = block.copy_without_columns();
    let mut out = Writer::with_capacity(others.encoded_len() + 64 * (block.len() + 1));
    out.message(&others);
    block.write_columns(&mut out);
    out.bytes
}

/// Encodes a [`RawRecord`] that holds the block, and passes its bytes to `send`.
pub(crate) fn encode_fixes<T>(block: FixBlock, send: impl FnOnce(&[u8]) -> T) -> T {
    // The record's header contains the length of the block. So the block is written first, after a gap that is large
    // enough for any header, and the header is then put at the end of that gap.
    const GAP: usize = 32;
    let mut out = Writer::with_capacity(GAP + block.ids.len() + block.readings.len() + 24 * (block.len() + 2));
    out.bytes.resize(GAP, 0);
    block.write_columns(&mut out);
    out.message(&block.without_columns());

    let mut header = Writer::with_capacity(GAP);
    header.message(&RawRecord { format: FORMAT, ..RawRecord::default() });
    header.begin_field(RAW_RECORD_FIXES, out.bytes.len() - GAP);
    let start = GAP - header.bytes.len();
    out.bytes[start..GAP].copy_from_slice(&header.bytes);
    send(&out.bytes[start..])
}

struct Writer {
    bytes: Vec<u8>,
    /// Holds a column of varints until its length is known.
    scratch: Vec<u8>,
}

impl Writer {
    fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), scratch: Vec::new() }
    }

    /// Appends the fields of the message.
    ///
    /// This is the project's only call of an API that prost hides from its documentation. The public `encode` would do
    /// the same, but it first measures the message, which makes alerts and segments 15% to 25% slower to encode.
    #[inline]
    fn message(&mut self, message: &impl Message) {
        message.encode_raw(&mut self.bytes);
    }

    /// Appends the key and the length of a length-delimited field.
    fn begin_field(&mut self, number: u64, length: usize) {
        self.varint(number << WIRE_TYPE_BITS | LENGTH_DELIMITED);
        self.varint(length as u64);
    }

    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.bytes.push(value as u8);
    }

    fn doubles(&mut self, number: u64, values: &[f64]) {
        self.begin_field(number, size_of_val(values));
        let start = self.bytes.len();
        self.bytes.resize(start + size_of_val(values), 0);
        for (bytes, value) in self.bytes[start..].as_chunks_mut().0.iter_mut().zip(values) {
            *bytes = value.to_le_bytes();
        }
    }

    fn varints(&mut self, number: u64, values: impl ExactSizeIterator<Item = u64>) {
        self.scratch.resize(MAX_VARINT_BYTES * values.len() + 1, 0);
        let mut length = 0;
        for mut value in values {
            while value >= 1 << 14 {
                self.scratch[length] = value as u8 | 0x80;
                value >>= 7;
                length += 1;
            }
            // To avoid a branch, two bytes are always written, and the second is kept only if the value needs it.
            let more = u8::from(value >= 0x80);
            self.scratch[length..length + 2].copy_from_slice(&[value as u8 | more << 7, (value >> 7) as u8]);
            length += 1 + usize::from(more);
        }
        self.begin_field(number, length);
        self.bytes.extend_from_slice(&self.scratch[..length]);
    }
}
