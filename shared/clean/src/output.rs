//! What the `clean` profile gives its caller to publish.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Entry;
use taxiflow_proto::{AlertKind, RejectReason};

use crate::sample::Sample;

#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// A segment or a day. It replaces any earlier one with the same [`EntryKey`].
    Entry(Entry),
    /// The segment or day that was published under this key did not happen.
    WithdrawnEntry(EntryKey),
    /// An alert that people should be told about.
    Alert(TrackAlert),
    /// An alert that late fixes have revealed or corrected. It belongs in history alone.
    LateAlert(TrackAlert),
    /// An alert that was published, and that later fixes have shown to be wrong.
    WithdrawnAlert(TrackAlert),
    /// A fix that seemed good when it came, and that later fixes have shown to be wrong.
    SetAside(SetAsideFix),
}

/// Identifies a segment or a day of one taxi.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct EntryKey {
    pub series: Series,
    pub start_ms: i64,
}

/// Entries of one series never overlap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Series {
    /// Drives, stops and gaps.
    Timeline,
    Speeding,
    Days,
}

impl EntryKey {
    pub fn of(entry: &Entry) -> Self {
        match entry {
            Entry::Day(day) => Self { series: Series::Days, start_ms: day.start_ms },
            Entry::Segment(segment) => {
                let is_speeding = segment.kind() == taxiflow_proto::SegmentKind::Speeding;
                Self {
                    series: if is_speeding { Series::Speeding } else { Series::Timeline },
                    start_ms: segment.start_ms,
                }
            }
        }
    }
}

/// An alert without its taxi.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TrackAlert {
    #[serde(with = "kind_as_number")]
    pub kind: AlertKind,
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    /// The speed in km/h, a distance in km, or the seconds in the zone.
    pub value: f64,
    /// The key of the zone that raised the alert.
    pub zone_key: Option<u64>,
    /// The zone's speed limit, if that is what was broken.
    pub limit_kmh: f64,
    /// Tells apart the alerts that several zones raise with the same kind and time.
    pub ordinal: u32,
}

impl TrackAlert {
    pub(crate) fn at(sample: &Sample, kind: AlertKind, value: f64) -> Self {
        Self {
            kind,
            time_ms: sample.time_ms,
            latitude: sample.position.latitude(),
            longitude: sample.position.longitude(),
            value,
            zone_key: None,
            limit_kmh: 0.0,
            ordinal: 0,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SetAsideFix {
    pub time_ms: i64,
    pub latitude: f64,
    pub longitude: f64,
    pub reason: Reason,
    /// The fix was counted as accepted when it came. Otherwise it was counted as late, or as a jump already.
    pub was_accepted: bool,
}

impl SetAsideFix {
    pub(crate) fn new(sample: &Sample, reason: Reason, was_accepted: bool) -> Self {
        let position = sample.position;
        Self {
            time_ms: sample.time_ms,
            latitude: position.latitude(),
            longitude: position.longitude(),
            reason,
            was_accepted,
        }
    }
}

/// Why a fix is set aside.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The device said that it had no GPS fix.
    NotValid,
    /// The device's own estimate of the error is too large.
    Inaccurate,
    /// The position does not fit between the fixes before and after it.
    Stray,
    /// The time does not fit.
    WrongTime,
    /// The fix comes from a second device with the same id.
    SharedId,
}

impl From<Reason> for RejectReason {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::NotValid => Self::NotValid,
            Reason::Inaccurate => Self::Inaccurate,
            Reason::Stray => Self::Stray,
            Reason::WrongTime => Self::WrongTime,
            Reason::SharedId => Self::SharedId,
        }
    }
}

impl std::fmt::Display for Reason {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::NotValid => "the device says that the position is not valid",
            Self::Inaccurate => "the device's accuracy is worse than rules.max_accuracy_m",
            Self::Stray => "the position does not fit the taxi's other fixes",
            Self::WrongTime => "the time does not fit the taxi's other fixes",
            Self::SharedId => "the fix comes from a second device with the same id",
        })
    }
}

mod kind_as_number {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use taxiflow_proto::AlertKind;

    pub fn serialize<S: Serializer>(kind: &AlertKind, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_i32((*kind).into())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<AlertKind, D::Error> {
        AlertKind::try_from(i32::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}
