//! The producer's one definition of a fix, with its conversions for the sorter, the rules and the raw topic.
//!
//! A new field of a fix goes into [`Measurement`]. Every conversion here names all fields, so the crate does not
//! compile until each conversion handles the new field.

use xxhash_rust::xxh3::xxh3_64;

/// Eight bytes of a number, in little-endian order.
pub type Word = [u8; 8];

/// What a device measured at one moment. The file readers and the simulator make it, and the rest passes it on whole.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measurement {
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
}

impl Measurement {
    /// The size of a measurement in the sorter's temporary file.
    pub const WORDS: usize = 3;

    #[inline]
    pub fn to_words(self) -> [Word; Self::WORDS] {
        let Self { time_ms, latitude, longitude } = self;
        [time_ms.to_le_bytes(), latitude.to_le_bytes(), longitude.to_le_bytes()]
    }

    #[inline]
    pub fn from_words([time_ms, latitude, longitude]: [Word; Self::WORDS]) -> Self {
        Self {
            time_ms: i64::from_le_bytes(time_ms),
            latitude: f64::from_le_bytes(latitude),
            longitude: f64::from_le_bytes(longitude),
        }
    }

    /// Hashes the measurement together with an earlier hash.
    ///
    /// A stored run is found again by these hashes. If they change for the same file, its replay cannot be resumed.
    #[inline]
    pub fn hash_after(self, earlier_hash: u64) -> u64 {
        let [time_ms, latitude, longitude] = self.to_words();
        xxh3_64([earlier_hash.to_le_bytes(), time_ms, latitude, longitude].as_flattened())
    }
}

/// A fix from a file or from the simulator.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InputFix {
    /// The taxi's index in the input's list of ids.
    pub taxi: usize,
    pub measurement: Measurement,
    /// Whether this fix ends the taxi's trip.
    pub end: bool,
}

impl InputFix {
    /// Returns the fix as the rules take it, as if it had been sent at `sent_at_ms`.
    #[inline]
    pub fn for_rules(self, sent_at_ms: i64) -> taxiflow_fleet::Fix {
        let Measurement { time_ms, latitude, longitude } = self.measurement;
        taxiflow_fleet::Fix { time_ms, latitude, longitude, sent_at_ms, end: self.end }
    }

    /// Returns the fix as the raw topic carries it.
    #[inline]
    pub fn for_topic(self, taxi_id: &str) -> taxiflow_proto::Fix<'_> {
        let Measurement { time_ms, latitude, longitude } = self.measurement;
        taxiflow_proto::Fix { taxi_id, time_ms, latitude, longitude, end: self.end }
    }
}
