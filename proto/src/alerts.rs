//! Alerts and their ids.

use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128_with_seed};

use crate::{Alert, AlertKind, FORMAT, Row};

impl AlertKind {
    pub const ALL: [Self; 9] = [
        Self::Speed,
        Self::Geofence,
        Self::ZoneEnter,
        Self::ZoneLeave,
        Self::ZoneDwell,
        Self::ZoneSpeed,
        Self::Silent,
        Self::SharedId,
        Self::Sos,
    ];

    /// Returns whether this is one of the two kinds that the predecessor's readers know.
    pub fn is_violation(self) -> bool {
        matches!(self, Self::Speed | Self::Geofence)
    }

    /// Returns the kind's `alert_type` in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "UNKNOWN",
            Self::Speed => "SPEED_VIOLATION",
            Self::Geofence => "GEOFENCE_VIOLATION",
            Self::ZoneEnter => "ZONE_ENTER",
            Self::ZoneLeave => "ZONE_LEAVE",
            Self::ZoneDwell => "ZONE_DWELL",
            Self::ZoneSpeed => "ZONE_SPEED_VIOLATION",
            Self::Silent => "TAXI_SILENT",
            Self::SharedId => "SHARED_ID",
            Self::Sos => "SOS",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }
}

impl Alert {
    /// Returns the alert that the fix of this row raised.
    pub fn raised_by(row: &Row<'_>, kind: AlertKind) -> Self {
        Self {
            format: FORMAT,
            id: Self::id_for(row.taxi_id, kind, row.time_ms),
            kind: kind.into(),
            taxi_id: row.taxi_id.to_owned(),
            time_ms: row.time_ms,
            latitude: row.latitude,
            longitude: row.longitude,
            value: if kind == AlertKind::Speed { row.speed_kmh } else { row.centre_distance_km },
            ended: row.ended,
            version: Some(row.version),
            sent_at_ms: row.sent_at_ms,
            processed_at_ms: row.processed_at_ms,
            ..Self::default()
        }
    }

    /// Returns the alert as raised by a zone, which gives it another id. An empty `zone_id` changes nothing.
    pub fn in_zone(self, zone_id: &str, zone_name: &str) -> Self {
        if zone_id.is_empty() {
            return self;
        }
        let seed = xxh3_64_with_seed(zone_id.as_bytes(), seed(self.kind(), self.time_ms));
        Self { id: hash(&self.taxi_id, seed), zone_id: zone_id.to_owned(), zone_name: zone_name.to_owned(), ..self }
    }

    /// Returns whether the coordinates are a position. Only an SOS can lack one.
    pub fn has_position(&self) -> bool {
        self.kind() != AlertKind::Sos || self.latitude != 0.0 || self.longitude != 0.0
    }

    /// Returns the speed, if this is a speed alert.
    pub fn speed_kmh(&self) -> Option<f64> {
        matches!(self.kind(), AlertKind::Speed | AlertKind::ZoneSpeed).then_some(self.value)
    }

    /// Returns the distance from the centre for a geofence alert, or between the two devices of a shared id.
    pub fn distance_km(&self) -> Option<f64> {
        matches!(self.kind(), AlertKind::Geofence | AlertKind::SharedId).then_some(self.value)
    }

    /// Returns the length of the stay in the zone so far, the length of the silence, or the age of an SOS's position.
    pub fn duration_s(&self) -> Option<f64> {
        self.speed_kmh().or(self.distance_km()).is_none().then_some(self.value)
    }

    /// Returns an alert's id, which is 32 hexadecimal digits. Stored alerts have these ids, so the method must not
    /// change.
    pub fn id_for(taxi_id: &str, kind: AlertKind, time_ms: i64) -> String {
        hash(taxi_id, seed(kind, time_ms))
    }
}

fn seed(kind: AlertKind, time_ms: i64) -> u64 {
    time_ms.cast_unsigned() << 8 | kind as u64
}

fn hash(taxi_id: &str, seed: u64) -> String {
    let bytes = xxh3_128_with_seed(taxi_id.as_bytes(), seed).to_be_bytes();
    let digits = bytes.map(|byte| [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]));
    str::from_utf8(digits.as_flattened()).unwrap_or_default().to_owned()
}
