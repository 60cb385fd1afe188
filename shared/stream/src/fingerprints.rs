//! Recognises the records that a reader has read.
//!
//! An offset alone does not identify a record. If a broker loses the end of a partition, or a topic is created again,
//! other records get the same offsets.

use taxiflow_proto::RecordFingerprint;

use crate::Record;

/// Only this much of a value is hashed, so that the cost does not grow with the size of a block.
const HASHED_BYTES: usize = 256;

/// The fingerprints of some of the records that were read from one partition, oldest first.
///
/// The first and the last record are always among them. In between, the gaps grow with the distance from the last
/// record, so a billion records need about fifty fingerprints.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Fingerprints(Vec<RecordFingerprint>);

impl Fingerprints {
    /// Takes the records that were read next. Fingerprints at the same or later offsets no longer hold, and are removed.
    pub(crate) fn add(&mut self, records: &[Record]) {
        let Some(first) = records.first() else { return };
        self.truncate_at(first.offset);
        let mut remaining = records.len();
        while remaining > 0 {
            self.0.push(fingerprint_of(&records[records.len() - remaining]));
            remaining /= 2;
        }
        self.thin_out();
    }

    /// Removes the fingerprints at this offset and after it.
    pub(crate) fn truncate_at(&mut self, offset: u64) {
        self.0.truncate(self.0.partition_point(|fingerprint| fingerprint.offset < offset));
    }

    pub(crate) fn newest(&self) -> Option<&RecordFingerprint> {
        self.0.last()
    }

    pub(crate) fn as_slice(&self) -> &[RecordFingerprint] {
        &self.0
    }

    /// Removes each fingerprint whose neighbours are no further from each other than from the newest record.
    fn thin_out(&mut self) {
        let newest = self.newest().map_or(0, |fingerprint| fingerprint.offset);
        for index in (1..self.0.len().saturating_sub(1)).rev() {
            let older = self.0[index - 1].offset;
            let newer = self.0[index + 1].offset;
            if newer.saturating_sub(older) <= newest.saturating_sub(newer) {
                self.0.remove(index);
            }
        }
    }

    pub(crate) fn from_saved(saved: Vec<RecordFingerprint>) -> Self {
        Self(saved)
    }

    /// Returns the form that is stored with a group's offset, which must be text of at most 4 KiB.
    pub(crate) fn to_text(&self) -> String {
        let word = |&RecordFingerprint { offset, timestamp_ms, hash }| format!("{offset:x}:{timestamp_ms:x}:{hash:x}");
        self.0.iter().map(word).collect::<Vec<_>>().join(" ")
    }

    /// Reads what [`Self::to_text`] wrote. Any other text gives no fingerprints.
    pub(crate) fn from_text(text: &str) -> Self {
        let fingerprint = |word: &str| {
            let mut numbers = word.split(':').map(|number| u64::from_str_radix(number, 16).ok());
            Some(RecordFingerprint {
                offset: numbers.next()??,
                timestamp_ms: numbers.next()??.cast_signed(),
                hash: numbers.next()??.try_into().ok()?,
            })
        };
        Self(text.split(' ').map(fingerprint).collect::<Option<_>>().unwrap_or_default())
    }
}

pub(crate) fn fingerprint_of(record: &Record) -> RecordFingerprint {
    let value = record.bytes();
    let hash = murmur2::murmur2(&value[..value.len().min(HASHED_BYTES)], value.len() as u32);
    RecordFingerprint { offset: record.offset, timestamp_ms: record.timestamp_ms, hash }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use proptest::prelude::*;

    use super::*;

    fn records(offsets: Range<u64>) -> Vec<Record> {
        offsets.map(|offset| Record { offset, timestamp_ms: 0, key: None, value: None }).collect()
    }

    fn offsets(fingerprints: &Fingerprints) -> Vec<u64> {
        fingerprints.as_slice().iter().map(|fingerprint| fingerprint.offset).collect()
    }

    proptest! {
        #[test]
        fn they_are_few_and_the_gaps_are_small_near_the_end(sizes in prop::collection::vec(1..300u64, 1..200)) {
            let mut fingerprints = Fingerprints::default();
            let mut end = 0;
            for size in sizes {
                fingerprints.add(&records(end..end + size));
                end += size;
            }
            let offsets = offsets(&fingerprints);
            prop_assert_eq!([offsets[0], offsets[offsets.len() - 1]], [0, end - 1]);
            prop_assert!(offsets.len() as u32 <= 2 * end.ilog2() + 4, "{offsets:?}");
            prop_assert!(offsets.windows(2).all(|pair| pair[1] - pair[0] <= end - pair[1] + 1), "{offsets:?}");
        }
    }

    #[test]
    fn they_come_back_from_their_text_and_from_no_other() {
        let mut fingerprints = Fingerprints::default();
        fingerprints.add(&records(0..300));
        fingerprints.add(&[Record { offset: 300, timestamp_ms: -1, key: None, value: Some("x".into()) }]);
        assert_eq!(Fingerprints::from_text(&fingerprints.to_text()), fingerprints);
        for text in ["", "reset by hand", "1:2:3 4:5"] {
            assert_eq!(Fingerprints::from_text(text), Fingerprints::default());
        }
    }

    #[test]
    fn records_at_earlier_offsets_replace_the_fingerprints_from_there_on() {
        let mut fingerprints = Fingerprints::default();
        fingerprints.add(&records(0..8));
        assert_eq!(offsets(&fingerprints), [0, 4, 6, 7]);
        fingerprints.add(&records(5..6));
        assert_eq!(offsets(&fingerprints), [0, 4, 5]);
    }
}
