//! A list of fixes as the sorter keeps them, in memory and on disk.

use crate::fix::{Measurement, PackedReadings, Word};

/// A fix, with the indexes of its taxi and its file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Entry {
    pub measurement: Measurement,
    pub taxi: u32,
    pub file: u32,
}

/// On disk, an entry is its measurement and one more word for the two indexes.
const ENTRY_WORDS: usize = Measurement::WORDS + 1;
pub const ENTRY_BYTES: usize = size_of::<[Word; ENTRY_WORDS]>();

impl Entry {
    fn to_words(self) -> [Word; ENTRY_WORDS] {
        let indexes = u64::from(self.taxi) << 32 | u64::from(self.file);
        let mut words = [Word::default(); ENTRY_WORDS];
        words[..Measurement::WORDS].copy_from_slice(&self.measurement.to_words());
        words[Measurement::WORDS] = indexes.to_le_bytes();
        words
    }

    fn from_words([measurement @ .., indexes]: [Word; ENTRY_WORDS]) -> Self {
        let indexes = u64::from_le_bytes(indexes);
        Self { measurement: Measurement::from_words(measurement), taxi: (indexes >> 32) as u32, file: indexes as u32 }
    }
}

/// Entries and their readings. The readings are kept apart, so that a list without any takes no room for them.
#[derive(Debug, Clone, Default)]
pub struct Entries {
    entries: Vec<Entry>,
    /// The readings of each entry, up to the last entry that has some.
    readings: Vec<PackedReadings>,
}

impl Entries {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&Entry> {
        self.entries.get(index)
    }

    #[inline]
    pub fn readings(&self, index: usize) -> Option<PackedReadings> {
        self.readings.get(index).copied()
    }

    #[inline]
    pub fn push(&mut self, entry: Entry, readings: Option<&PackedReadings>) {
        if let Some(readings) = readings {
            self.readings.resize(self.entries.len(), PackedReadings::NONE);
            self.readings.push(*readings);
        }
        self.entries.push(entry);
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.readings.clear();
    }

    /// Sorts the list. Entries with the same key stay in their order.
    pub fn sort_by_key<K: Ord>(&mut self, key: impl Fn(&Entry) -> K) {
        if self.readings.is_empty() {
            return self.entries.sort_by_key(key);
        }
        self.readings.resize(self.entries.len(), PackedReadings::NONE);
        let mut pairs: Vec<_> = self.entries.drain(..).zip(self.readings.drain(..)).collect();
        pairs.sort_by_key(|(entry, _)| key(entry));
        (self.entries, self.readings) = pairs.into_iter().unzip();
    }

    /// Returns the entries of the taxis for which `wanted` is true.
    pub fn of_taxis(&self, wanted: &[bool]) -> Self {
        let mut kept = Self::default();
        for (index, entry) in self.entries.iter().enumerate().filter(|(_, entry)| wanted[entry.taxi as usize]) {
            kept.push(*entry, self.readings.get(index));
        }
        kept
    }

    /// Returns how many bytes each entry of this list takes with its readings, in memory and on disk.
    pub fn record_bytes(&self) -> usize {
        ENTRY_BYTES + if self.readings.is_empty() { 0 } else { PackedReadings::BYTES }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.len() * self.record_bytes());
        for (index, entry) in self.entries.iter().enumerate() {
            bytes.extend_from_slice(entry.to_words().as_flattened());
            if !self.readings.is_empty() {
                bytes.extend_from_slice(&self.readings(index).unwrap_or(PackedReadings::NONE).0);
            }
        }
        bytes
    }

    /// Reads whole records out of the bytes of a list that had this [`Self::record_bytes`].
    pub fn from_bytes(bytes: &[u8], record_bytes: usize) -> Self {
        let mut list = Self { entries: Vec::with_capacity(bytes.len() / record_bytes), readings: Vec::new() };
        for record in bytes.chunks_exact(record_bytes) {
            let (entry, readings) = record.split_at(ENTRY_BYTES);
            let (words, _) = entry.as_chunks();
            let readings = readings.try_into().ok().map(PackedReadings);
            list.push(Entry::from_words(std::array::from_fn(|index| words[index])), readings.as_ref());
        }
        list
    }
}
