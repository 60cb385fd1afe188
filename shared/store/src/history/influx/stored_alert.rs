//! What the point of an alert holds.
//!
//! Three kinds of record write to the same point, in any order, and InfluxDB merges their fields. An alert from an
//! alerts topic writes the plain fields. An alert from the history topic also writes them as `revision`, which a late
//! copy of the original does not overwrite, and clears `withdrawn`. A withdrawal sets `withdrawn` and `withdrawn_zone`.

use serde::{Deserialize, Serialize};
use taxiflow_proto::{Alert, AlertKind, FORMAT};

use super::schema::decode_text;

pub(super) const COLUMNS: &str = "taxi, kind, ordinal, lat, lon, value, ended, sent_at_ms, processed_at_ms, zone_id, \
                                  zone_name, limit_kmh, revision, withdrawn, withdrawn_zone";

/// The time, and then [`COLUMNS`]. A withdrawal whose alert has not arrived has only the tags and the last two columns.
#[derive(Deserialize)]
struct Columns {
    time_ms: i64,
    taxi: String,
    kind: String,
    ordinal: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
    value: Option<f64>,
    ended: Option<bool>,
    sent_at_ms: Option<i64>,
    processed_at_ms: Option<i64>,
    zone_id: Option<String>,
    zone_name: Option<String>,
    limit_kmh: Option<f64>,
    revision: Option<String>,
    withdrawn: Option<bool>,
    withdrawn_zone: Option<String>,
}

/// The fields of an alert that are not in its tags or its time. The field `revision` holds them as JSON.
#[derive(Serialize, Deserialize)]
pub(super) struct AlertValues {
    lat: f64,
    lon: f64,
    value: f64,
    ended: bool,
    sent_at_ms: i64,
    processed_at_ms: i64,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    zone_id: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    zone_name: String,
    limit_kmh: f64,
}

impl AlertValues {
    /// Returns the text of the field `revision`.
    pub(super) fn json_of(alert: &Alert) -> String {
        let values = Self {
            lat: alert.latitude,
            lon: alert.longitude,
            value: alert.value,
            ended: alert.ended,
            sent_at_ms: alert.sent_at_ms,
            processed_at_ms: alert.processed_at_ms,
            zone_id: alert.zone_id.clone(),
            zone_name: alert.zone_name.clone(),
            limit_kmh: alert.limit_kmh,
        };
        // A struct of numbers and text cannot fail to serialise.
        serde_json::to_string(&values).unwrap_or_default()
    }
}

impl Columns {
    /// Returns the plain fields, or `None` if one is missing that every alert has.
    fn plain_values(&self) -> Option<AlertValues> {
        Some(AlertValues {
            lat: self.latitude?,
            lon: self.longitude?,
            value: self.value?,
            ended: self.ended?,
            sent_at_ms: self.sent_at_ms?,
            processed_at_ms: self.processed_at_ms?,
            zone_id: optional_text(self.zone_id.as_deref()),
            zone_name: optional_text(self.zone_name.as_deref()),
            limit_kmh: self.limit_kmh.unwrap_or_default(),
        })
    }

    fn alert_with(&self, values: AlertValues) -> Alert {
        let AlertValues { lat, lon, value, ended, sent_at_ms, processed_at_ms, zone_id, zone_name, limit_kmh } = values;
        let taxi_id = decode_text(&self.taxi);
        let kind = AlertKind::named(&self.kind).unwrap_or_default();
        let alert = Alert {
            format: FORMAT,
            id: Alert::id_for(&taxi_id, kind, self.time_ms),
            kind: kind.into(),
            taxi_id,
            time_ms: self.time_ms,
            latitude: lat,
            longitude: lon,
            value,
            ended,
            version: None,
            sent_at_ms,
            processed_at_ms,
            zone_id: String::new(),
            zone_name: String::new(),
            limit_kmh,
            ordinal: self.ordinal.as_ref().and_then(|tag| tag.parse().ok()).unwrap_or_default(),
            catching_up: false,
        };
        alert.in_zone(&zone_id, &zone_name)
    }
}

fn optional_text(stored: Option<&str>) -> String {
    decode_text(stored.unwrap_or_default())
}

/// A row of [`COLUMNS`].
#[derive(Deserialize)]
#[serde(try_from = "Columns")]
pub(super) enum StoredAlert {
    Current(Alert),
    Withdrawn(Alert),
    /// A withdrawal at this time, whose alert has not arrived.
    WithdrawalAlone(i64),
}

impl StoredAlert {
    pub(super) fn time_ms(&self) -> i64 {
        match self {
            Self::Current(alert) | Self::Withdrawn(alert) => alert.time_ms,
            Self::WithdrawalAlone(time_ms) => *time_ms,
        }
    }

    pub(super) fn current(self) -> Option<Alert> {
        match self {
            Self::Current(alert) => Some(alert),
            Self::Withdrawn(_) | Self::WithdrawalAlone(_) => None,
        }
    }
}

impl TryFrom<Columns> for StoredAlert {
    type Error = String;

    fn try_from(columns: Columns) -> Result<Self, String> {
        let values = match &columns.revision {
            Some(json) => Some(serde_json::from_str(&decode_text(json)).map_err(|error| error.to_string())?),
            None => columns.plain_values(),
        };
        let has_withdrawal = columns.withdrawn == Some(true);
        match values.map(|values| columns.alert_with(values)) {
            Some(alert) if has_withdrawal && alert.zone_id == optional_text(columns.withdrawn_zone.as_deref()) => {
                Ok(Self::Withdrawn(alert))
            }
            Some(alert) => Ok(Self::Current(alert)),
            None if has_withdrawal => Ok(Self::WithdrawalAlone(columns.time_ms)),
            None => Err("an alert lacks a field".to_owned()),
        }
    }
}
