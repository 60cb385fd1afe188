//! Parses the cells of a row that hold readings.

use indexmap::IndexMap;
use serde_json::value::RawValue;
use taxiflow_proto::{Reading, Readings, UnreadableReading};

use super::{
    rows::{Holds, ReadingCell},
    units::{self, Unit},
};

/// Returns the readings of a row. A reading that cannot be read is left out, and passed to `unreadable` with its text.
/// `decimal_mark` is the one that the row's coordinates have.
pub fn parse(cells: &[ReadingCell<'_>], decimal_mark: u8, unreadable: &mut dyn FnMut(Reading, &[u8])) -> Readings {
    let mut readings = Readings::default();
    let mut take = |reading, unit, text: &[u8]| {
        let is_ambiguous = reading == Reading::Accuracy && may_be_thousands(text, decimal_mark);
        if is_ambiguous || set(&mut readings, reading, unit, text).is_err() {
            unreadable(reading, text);
        }
    };
    for &ReadingCell { holds, text } in cells.iter().filter(|cell| !cell.text.is_empty()) {
        match holds {
            Holds::Reading(reading, unit) => take(reading, unit, text),
            Holds::Vacant => take(Reading::Hired, units::PLAIN, text),
            Holds::Attributes { ignition, battery } => {
                let attributes: IndexMap<String, &RawValue> = serde_json::from_slice(text).unwrap_or_default();
                for (key, value) in attributes {
                    let text = value.get().trim_matches('"').as_bytes();
                    match key.as_str() {
                        "ignition" if ignition => take(Reading::Ignition, units::PLAIN, text),
                        "batteryLevel" if battery => take(Reading::Battery, units::PLAIN, text),
                        _ => {}
                    }
                }
            }
        }
    }
    if cells.iter().any(|cell| matches!(cell.holds, Holds::Vacant)) {
        readings.hired = readings.hired.map(|is_vacant| !is_vacant);
    }
    readings
}

/// Returns whether the cell is like `1,200` in a row with decimal points, or like `1.200` in one with decimal commas.
/// That may be 1.2 or 1200. Only an accuracy is ever that large.
fn may_be_thousands(cell: &[u8], decimal_mark: u8) -> bool {
    let digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match cell.split_at(digits(cell)) {
        (whole @ [b'1'..=b'9', ..], [mark @ (b'.' | b','), rest @ ..]) => {
            *mark != decimal_mark && whole.len() <= 3 && digits(rest) == 3
        }
        _ => false,
    }
}

#[inline]
fn set(readings: &mut Readings, reading: Reading, unit: Unit, cell: &[u8]) -> Result<(), UnreadableReading> {
    match fast_float2::parse::<f64, _>(cell) {
        Ok(number) if !number.is_nan() => readings.set_number(reading, number * unit.factor),
        _ => set_from_words(readings, reading, unit, cell),
    }
}

/// Takes a flag in words, a mark for a missing value, or a number with a decimal comma or a unit of its own.
fn set_from_words(readings: &mut Readings, reading: Reading, unit: Unit, cell: &[u8]) -> Result<(), UnreadableReading> {
    let unreadable = UnreadableReading { reading };
    let text = str::from_utf8(cell).map_err(|_| unreadable)?.trim().to_lowercase();
    match (reading, text.as_str()) {
        (_, "" | "-" | "na" | "n/a" | "#n/a" | "nan" | "none" | "null" | "\\n") => Ok(()),
        // These are the letters of NMEA, for "active" and "void".
        (Reading::Valid, "a") => readings.set_number(reading, 1.0),
        (Reading::Valid, "v") => readings.set_number(reading, 0.0),
        (Reading::Valid, "valid" | "fix" | "has_fix" | "2d" | "3d" | "sps" | "dgps" | "pps" | "rtk")
        | (Reading::Hired, "hired" | "occupied" | "busy" | "重车" | "载客") => readings.set_number(reading, 1.0),
        (Reading::Valid, "invalid" | "no fix" | "no_fix")
        | (Reading::Hired, "vacant" | "free" | "empty" | "空车" | "空载") => readings.set_number(reading, 0.0),
        (_, "t" | "y" | "wahr" | "ja" | "an" | "ein" | "oui" | "vrai" | "si" | "sí" | "sì" | "sim" | "是")
            if reading.is_flag() =>
        {
            readings.set_number(reading, 1.0)
        }
        (_, "f" | "n" | "falsch" | "nein" | "aus" | "non" | "faux" | "não" | "nee" | "否") if reading.is_flag() => {
            readings.set_number(reading, 0.0)
        }
        _ if reading.is_flag() => readings.set_text(reading, &text.replace(',', ".")),
        _ => {
            let text = text.replace(',', ".").replace('−', "-").replace(char::is_whitespace, "");
            let (number, length) = fast_float2::parse_partial::<f64, _>(&text).map_err(|_| unreadable)?;
            let unit = match &text[length..] {
                "" => unit,
                rest => units::named(reading, rest).ok_or(unreadable)?,
            };
            readings.set_number(reading, number * unit.factor)
        }
    }
}
