//! How readings are stored as bytes. `FixBlock.readings` in the schema describes the format.
//!
//! Readings are optional, so they are not in a `columns!` list, whose columns have an entry for every item. The column
//! is plain bytes, and not a nested message, so that no damage inside it can make its block unreadable.

use crate::{Reading, ReadingValue, Readings, UnreadableReading, readings::ReadingSet};

/// These bytes are neither a number nor a flag. They stand for a reading that was sent and could not be read.
const UNREADABLE: [u8; 4] = [0xff; 4];

impl Readings {
    /// Appends the readings in the form of one entry of a block's column, which takes from 1 to 20 bytes.
    pub fn append_bytes(&self, out: &mut Vec<u8>) {
        write_entry(self, ReadingSet::default(), out);
    }

    /// Reads what [`Self::append_bytes`] wrote. A reading that is damaged is left out, and no bytes give no readings.
    #[inline]
    pub fn from_bytes(mut bytes: &[u8]) -> Self {
        next_readings(&mut bytes)
    }
}

/// Appends entries to the column of one block.
#[derive(Debug, Default)]
pub(crate) struct ReadingWriter {
    entries: usize,
}

impl ReadingWriter {
    /// Stores the readings of the item with this index, after an empty entry for each earlier item that has none.
    #[inline]
    pub(crate) fn push(&mut self, column: &mut Vec<u8>, index: usize, readings: &Readings) {
        if !readings.is_empty() {
            column.resize(column.len() + index - self.entries, 0);
            readings.append_bytes(column);
            self.entries = index + 1;
        }
    }
}

/// Returns the column of a block with one item.
pub(crate) fn column_of_one(readings: &Readings, unreadable: ReadingSet) -> Vec<u8> {
    let mut column = Vec::new();
    if !readings.is_empty() || !unreadable.is_empty() {
        write_entry(readings, unreadable, &mut column);
    }
    column
}

/// Returns the readings of each item of a block.
#[inline]
pub(crate) fn read_column(mut column: &[u8], items: usize) -> impl ExactSizeIterator<Item = Readings> {
    (0..items).map(move |_| next_readings(&mut column))
}

/// Returns each reading that the column holds and that [`read_column`] leaves out.
pub(crate) fn unreadable_in(mut column: &[u8], items: usize) -> impl Iterator<Item = Reading> {
    let sets = (0..).map_while(move |index: usize| {
        let present = ReadingSet(*column.first()?);
        let (_, unreadable) = read_entry(&mut column);
        // An entry after the last item belongs to no fix.
        Some(if index < items { unreadable } else { present })
    });
    sets.flat_map(ReadingSet::iter)
}

#[inline]
fn next_readings(column: &mut &[u8]) -> Readings {
    if column.is_empty() { Readings::default() } else { read_entry(column).0 }
}

fn width(reading: Reading) -> usize {
    if reading.is_flag() { 1 } else { size_of::<f32>() }
}

fn write_entry(readings: &Readings, unreadable: ReadingSet, out: &mut Vec<u8>) {
    let start = out.len();
    let mut present = ReadingSet::default();
    out.push(0);
    for reading in Reading::ALL {
        match readings.get(reading) {
            Some(ReadingValue::Number(number)) => out.extend_from_slice(&number.to_le_bytes()),
            Some(ReadingValue::Flag(flag)) => out.push(u8::from(flag)),
            None if unreadable.contains(reading) => out.extend_from_slice(&UNREADABLE[..width(reading)]),
            None => continue,
        }
        present.insert(reading);
    }
    out[start] = present.0;
}

/// Takes one entry off the front of the column. Returns its readings, and the set of those that cannot be read.
fn read_entry(column: &mut &[u8]) -> (Readings, ReadingSet) {
    let mut readings = Readings::default();
    let mut unreadable = ReadingSet::default();
    let present = ReadingSet(column.split_off_first().copied().unwrap_or(0));
    for reading in present.iter() {
        let result = match column.split_off(..width(reading)) {
            Some(&[flag]) => readings.set_number(reading, flag.into()),
            Some(&[a, b, c, d]) => readings.set_number(reading, f32::from_le_bytes([a, b, c, d]).into()),
            _ => {
                *column = &[];
                Err(UnreadableReading { reading })
            }
        };
        if result.is_err() {
            unreadable.insert(reading);
        }
    }
    (readings, unreadable)
}
