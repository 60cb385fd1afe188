//! The producer's one definition of a fix, with its conversions for the sorter, the rules and the raw topic.
//!
//! What every fix has is in [`Measurement`], and what is optional is in [`PackedReadings`]. Every conversion here names
//! all fields, so the crate does not compile until each conversion handles a new field.

use taxiflow_proto::Readings;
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
    /// So they leave out the readings, which depend on the release and on the options.
    #[inline]
    pub fn hash_after(self, earlier_hash: u64) -> u64 {
        let [time_ms, latitude, longitude] = self.to_words();
        xxh3_64([earlier_hash.to_le_bytes(), time_ms, latitude, longitude].as_flattened())
    }
}

/// A device's readings in about half of their usual size, which is how the sorter keeps them.
///
/// The four numbers come first, and then a byte for each flag. The bytes of an absent reading are all 0xff.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PackedReadings(pub [u8; Self::BYTES]);

impl PackedReadings {
    pub const BYTES: usize = Self::FLAGS_AT + 3;
    pub const NONE: Self = Self([0xff; Self::BYTES]);
    const FLAGS_AT: usize = 4 * size_of::<f32>();

    /// Returns `None` if every reading is absent.
    pub fn new(readings: &Readings) -> Option<Self> {
        let Readings { speed_kmh, heading, accuracy_m, valid, ignition, hired, battery } = *readings;
        let numbers =
            [speed_kmh, heading, accuracy_m, battery].map(|number| number.map_or([0xff; 4], f32::to_le_bytes));
        let flags = [valid, ignition, hired].map(|flag| flag.map_or(0xff, u8::from));
        let mut packed = Self::NONE;
        packed.0[..Self::FLAGS_AT].copy_from_slice(numbers.as_flattened());
        packed.0[Self::FLAGS_AT..].copy_from_slice(&flags);
        (packed != Self::NONE).then_some(packed)
    }

    fn unpack(self) -> Readings {
        let (numbers, flags) = self.0.as_chunks();
        let [speed_kmh, heading, accuracy_m, battery] =
            std::array::from_fn(|index| (numbers[index] != [0xff; 4]).then(|| f32::from_le_bytes(numbers[index])));
        let [valid, ignition, hired] = std::array::from_fn(|index| (flags[index] != 0xff).then(|| flags[index] == 1));
        Readings { speed_kmh, heading, accuracy_m, valid, ignition, hired, battery }
    }
}

/// A fix from a file or from the simulator.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InputFix {
    /// The taxi's index in the input's list of ids.
    pub taxi: usize,
    pub measurement: Measurement,
    pub readings: Option<PackedReadings>,
    /// Whether this fix ends the taxi's trip.
    pub end: bool,
}

impl InputFix {
    #[inline]
    pub fn readings(&self) -> Readings {
        self.readings.map(PackedReadings::unpack).unwrap_or_default()
    }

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
