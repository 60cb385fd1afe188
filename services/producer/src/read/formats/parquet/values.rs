//! Writes Parquet's values as the text that a CSV file would have.

use std::fmt::{Display, Write};

use chrono::DateTime;
use parquet::{
    basic::{ConvertedType, LogicalType, TimeUnit, Type},
    data_type::{ByteArray, FixedLenByteArray, Int96},
    schema::types::ColumnDescriptor,
};

use crate::read::{formats::cell_text, time::DAY_MS};

/// What the numbers or bytes of a column stand for.
#[derive(Debug, Clone, Copy)]
pub enum Meaning {
    Plain,
    Unsigned,
    Decimal {
        scale: usize,
    },
    Date,
    TimeOfDay {
        per_ms: i64,
    },
    /// A time that is not in UTC is what the local clock showed.
    Timestamp {
        per_ms: i64,
        is_utc: bool,
    },
    Uuid,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Self {
        let per_ms = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1_000_000,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(kind)), _) => {
                Self::Timestamp { per_ms: per_ms(&kind.unit), is_utc: kind.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(kind)), _) => Self::TimeOfDay { per_ms: per_ms(&kind.unit) },
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Timestamp { per_ms: 1, is_utc: true },
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Timestamp { per_ms: 1000, is_utc: true },
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay { per_ms: 1 },
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay { per_ms: 1000 },
            (_, ConvertedType::DATE) => Self::Date,
            (_, ConvertedType::DECIMAL) => Self::Decimal { scale: column.type_scale().clamp(0, 76) as usize },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            _ => Self::Plain,
        }
    }
}

pub fn is_timestamp(column: &ColumnDescriptor) -> bool {
    matches!(Meaning::of(column), Meaning::Timestamp { .. }) || column.physical_type() == Type::INT96
}

pub trait ToText {
    /// Appends the value to `text`.
    fn write(&self, meaning: Meaning, text: &mut String);
}

fn append(text: &mut String, value: impl Display) {
    // Writing to a string cannot fail.
    let _ = write!(text, "{value}");
}

impl ToText for bool {
    fn write(&self, _: Meaning, text: &mut String) {
        append(text, self);
    }
}

impl ToText for i32 {
    fn write(&self, meaning: Meaning, text: &mut String) {
        match meaning {
            Meaning::Unsigned => append(text, self.cast_unsigned()),
            _ => i64::from(*self).write(meaning, text),
        }
    }
}

impl ToText for i64 {
    fn write(&self, meaning: Meaning, text: &mut String) {
        let moment = |time_ms: i64| DateTime::from_timestamp_millis(time_ms).map(|moment| moment.naive_utc());
        let formatted = match meaning {
            Meaning::Plain | Meaning::Uuid => return append(text, self),
            Meaning::Unsigned => return append(text, self.cast_unsigned()),
            Meaning::Decimal { scale } => return write_decimal(i128::from(*self), scale, text),
            Meaning::Date => moment(self.saturating_mul(DAY_MS)).map(|midnight| append(text, midnight.date())),
            Meaning::TimeOfDay { per_ms } => {
                let time_ms = Some(self / per_ms).filter(|time_ms| (0..DAY_MS).contains(time_ms));
                time_ms.and_then(moment).map(|moment| append(text, moment.time()))
            }
            Meaning::Timestamp { per_ms, is_utc } => moment(self.div_euclid(per_ms)).map(|moment| {
                append(text, moment);
                text.extend(is_utc.then_some('Z'));
            }),
        };
        if formatted.is_none() {
            text.push_str("out of range");
        }
    }
}

/// Spark, the main writer of this type, stores moments in UTC.
impl ToText for Int96 {
    fn write(&self, _: Meaning, text: &mut String) {
        self.to_millis().write(Meaning::Timestamp { per_ms: 1, is_utc: true }, text);
    }
}

impl ToText for f32 {
    fn write(&self, _: Meaning, text: &mut String) {
        // The shortest digits of a large number would be padded with zeros, which would change an id or an epoch.
        if self.abs() >= 1e7 {
            cell_text::write_number(f64::from(*self), text);
        } else if !self.is_nan() {
            append(text, self);
        }
    }
}

impl ToText for f64 {
    fn write(&self, _: Meaning, text: &mut String) {
        cell_text::write_number(*self, text);
    }
}

impl ToText for ByteArray {
    fn write(&self, meaning: Meaning, text: &mut String) {
        let bytes = self.data();
        if let Meaning::Decimal { scale } = meaning {
            let sign = bytes.first().map_or(0, |first| i128::from(first.cast_signed() >> 7));
            return write_decimal(bytes.iter().fold(sign, |number, byte| number << 8 | i128::from(*byte)), scale, text);
        }
        match (meaning, wkb_point(bytes), str::from_utf8(bytes)) {
            (Meaning::Uuid, ..) | (_, None, Err(_)) => {
                for (index, byte) in bytes.iter().enumerate() {
                    text.extend((matches!(meaning, Meaning::Uuid) && [4, 6, 8, 10].contains(&index)).then_some('-'));
                    append(text, format_args!("{byte:02x}"));
                }
            }
            (_, Some([x, y]), _) => append(text, format_args!("POINT({x} {y})")),
            (_, None, Ok(plain)) => text.push_str(plain),
        }
    }
}

impl ToText for FixedLenByteArray {
    fn write(&self, meaning: Meaning, text: &mut String) {
        (**self).write(meaning, text);
    }
}

fn write_decimal(unscaled: i128, scale: usize, text: &mut String) {
    let digits = format!("{:0width$}", unscaled.unsigned_abs(), width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let fraction = fraction.trim_end_matches('0');
    text.extend((unscaled < 0).then_some('-'));
    text.push_str(whole);
    if !fraction.is_empty() {
        append(text, format_args!(".{fraction}"));
    }
}

/// Returns the first two coordinates of a point in the well-known binary form, which GeoParquet uses.
fn wkb_point(bytes: &[u8]) -> Option<[f64; 2]> {
    let (order, rest) = bytes.split_first().filter(|(order, _)| **order <= 1)?;
    let (kind, rest) = rest.split_first_chunk()?;
    let kind = if *order == 1 { u32::from_le_bytes(*kind) } else { u32::from_be_bytes(*kind) };
    let number = if *order == 1 { f64::from_le_bytes } else { f64::from_be_bytes };
    match (kind, rest.as_chunks()) {
        (1 | 1001 | 2001 | 3001 | 0x8000_0001, ([x, y, ..], [])) => Some([number(*x), number(*y)]),
        _ => None,
    }
}
