//! Alerts and their ids.

use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::{Alert, AlertKind, FORMAT, Row};

impl AlertKind {
    /// Its `alert_type` in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "UNKNOWN",
            Self::Speed => "SPEED_VIOLATION",
            Self::Geofence => "GEOFENCE_VIOLATION",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Speed, Self::Geofence].into_iter().find(|kind| kind.name() == name)
    }
}

impl Alert {
    /// The alert that the fix of this row raised.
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
        }
    }

    /// 32 hexadecimal digits. Stored alerts carry these, so the derivation never changes.
    pub fn id_for(taxi_id: &str, kind: AlertKind, time_ms: i64) -> String {
        let seed = time_ms.cast_unsigned() << 8 | kind as u64;
        format!("{:032x}", xxh3_128_with_seed(taxi_id.as_bytes(), seed))
    }
}
