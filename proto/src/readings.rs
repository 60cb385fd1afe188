//! What a device knows besides its position.

use std::fmt;

/// The optional values that a device sends with a fix. They travel beside a [`crate::Fix`] or a [`crate::Row`].
///
/// Later releases may add fields, so build it with `..Readings::default()`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Readings {
    /// The speed that the device measured.
    pub speed_kmh: Option<f32>,
    /// The direction of travel in degrees, clockwise from north.
    pub heading: Option<f32>,
    /// The device's own estimate of the position's error.
    pub accuracy_m: Option<f32>,
    /// Whether the receiver had a GPS fix.
    pub valid: Option<bool>,
    pub ignition: Option<bool>,
    /// Whether the taxi has a passenger.
    pub hired: Option<bool>,
    /// The charge of the device's battery, in percent.
    pub battery: Option<f32>,
}

/// Names one field of [`Readings`]. The order is part of the stored formats.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reading {
    Speed,
    Heading,
    Accuracy,
    Valid,
    Ignition,
    Hired,
    Battery,
}

impl Reading {
    pub const ALL: [Self; 7] =
        [Self::Speed, Self::Heading, Self::Accuracy, Self::Valid, Self::Ignition, Self::Hired, Self::Battery];

    /// Returns the reading's name in a fix, and in metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Speed => "speed",
            Self::Heading => "heading",
            Self::Accuracy => "accuracy",
            Self::Valid => "valid",
            Self::Ignition => "ignition",
            Self::Hired => "hired",
            Self::Battery => "battery",
        }
    }

    /// Returns the reading's name in a row, the API and the exports, where `speed` is the speed that the rules found.
    pub fn row_name(self) -> &'static str {
        if self == Self::Speed { "device_speed" } else { self.name() }
    }

    /// Returns the reading that has this name in a fix.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|reading| reading.name() == name)
    }

    /// Returns whether the reading is true or false. The other readings are numbers.
    #[inline]
    pub fn is_flag(self) -> bool {
        matches!(self, Self::Valid | Self::Ignition | Self::Hired)
    }

    /// Returns the highest number that the reading can have.
    #[inline]
    fn highest(self) -> f32 {
        match self {
            // No airliner is this fast. The rules decide whether a lower speed is plausible.
            Self::Speed => 2000.0,
            Self::Heading => 360.0,
            // To leave out a very poor accuracy would make the rules trust the fix.
            Self::Accuracy => f32::MAX,
            Self::Valid | Self::Ignition | Self::Hired => 1.0,
            Self::Battery => 100.0,
        }
    }

    /// Returns the value that the number stands for, or `None` if the device says that it does not know.
    #[inline]
    fn value_of(self, number: f64) -> Result<Option<ReadingValue>, UnreadableReading> {
        if self.is_flag() {
            if number == 0.0 || number == 1.0 {
                return Ok(Some(ReadingValue::Flag(number == 1.0)));
            }
        } else if (0.0..=self.highest()).contains(&(number as f32)) {
            // The range includes -0.
            return Ok(Some(ReadingValue::Number((number as f32).abs())));
        } else if number.is_finite() && number < 0.0 {
            return Ok(None);
        }
        Err(UnreadableReading { reading: self })
    }
}

/// The value of one reading. It displays and serialises as a bare number, `true` or `false`.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
#[serde(untagged)]
pub enum ReadingValue {
    Number(f32),
    Flag(bool),
}

impl fmt::Display for ReadingValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Flag(flag) => flag.fmt(formatter),
        }
    }
}

/// A reading has a value of the wrong type, or out of its range. The caller counts it, and keeps the fix.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{} cannot be read", reading.name())]
pub struct UnreadableReading {
    pub reading: Reading,
}

impl Readings {
    /// Returns whether every reading is absent.
    #[inline]
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    #[inline]
    pub fn get(&self, reading: Reading) -> Option<ReadingValue> {
        let Self { speed_kmh, heading, accuracy_m, valid, ignition, hired, battery } = *self;
        match reading {
            Reading::Speed => speed_kmh.map(ReadingValue::Number),
            Reading::Heading => heading.map(ReadingValue::Number),
            Reading::Accuracy => accuracy_m.map(ReadingValue::Number),
            Reading::Valid => valid.map(ReadingValue::Flag),
            Reading::Ignition => ignition.map(ReadingValue::Flag),
            Reading::Hired => hired.map(ReadingValue::Flag),
            Reading::Battery => battery.map(ReadingValue::Number),
        }
    }

    /// Returns the readings that are present, in the order of [`Reading::ALL`].
    pub fn values(&self) -> impl Iterator<Item = (Reading, ReadingValue)> {
        Reading::ALL.into_iter().filter_map(|reading| Some((reading, self.get(reading)?)))
    }

    /// Sets a reading from a number. A flag is 1 or 0. Any other reading is absent if it is negative, which is how
    /// devices say that they do not know it. After an error, the reading is absent.
    #[inline]
    pub fn set_number(&mut self, reading: Reading, number: f64) -> Result<(), UnreadableReading> {
        let value = reading.value_of(number);
        self.set(reading, value.unwrap_or(None));
        value.map(drop)
    }

    /// Sets a reading from text, which holds a number as [`Self::set_number`] takes it. A flag may also be `true`,
    /// `false`, `on`, `off`, `yes` or `no`, in any case. Empty text and `null` make the reading absent.
    pub fn set_text(&mut self, reading: Reading, text: &str) -> Result<(), UnreadableReading> {
        let text = text.trim();
        let is_one_of = |words: &[&str]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
        if is_one_of(&["", "null"]) {
            self.set(reading, None);
            return Ok(());
        }
        let number = if reading.is_flag() && is_one_of(&["true", "on", "yes"]) {
            1.0
        } else if reading.is_flag() && is_one_of(&["false", "off", "no"]) {
            0.0
        } else {
            text.parse().unwrap_or(f64::NAN)
        };
        self.set_number(reading, number)
    }

    #[inline]
    fn set(&mut self, reading: Reading, value: Option<ReadingValue>) {
        let (number, flag) = match value {
            Some(ReadingValue::Number(number)) => (Some(number), None),
            Some(ReadingValue::Flag(flag)) => (None, Some(flag)),
            None => (None, None),
        };
        match reading {
            Reading::Speed => self.speed_kmh = number,
            Reading::Heading => self.heading = number,
            Reading::Accuracy => self.accuracy_m = number,
            Reading::Valid => self.valid = flag,
            Reading::Ignition => self.ignition = flag,
            Reading::Hired => self.hired = flag,
            Reading::Battery => self.battery = number,
        }
    }
}

/// A set of readings, with a bit for each in the order of [`Reading::ALL`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ReadingSet(pub(crate) u8);

impl ReadingSet {
    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn insert(&mut self, reading: Reading) {
        self.0 |= 1 << reading as u8;
    }

    pub(crate) fn contains(self, reading: Reading) -> bool {
        self.0 & 1 << reading as u8 != 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Reading> {
        Reading::ALL.into_iter().filter(move |&reading| self.contains(reading))
    }
}
