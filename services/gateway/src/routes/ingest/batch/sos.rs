//! Adds calls for help to a batch. The gateway raises these alerts itself, so they never wait for the processor.

use taxiflow_proto::{Alert, AlertKind, FORMAT};

use super::{IngestBatch, Record};

/// A call that claims to be older than this comes from a wrong clock, and is dated on arrival.
const MAX_AGE_MS: i64 = 7 * 86_400_000;

pub struct Sos<'a> {
    pub taxi_id: &'a str,
    /// The device's time. It makes the alert's id, so a call that is sent again is the same alert.
    pub time_ms: Option<i64>,
    /// The latitude and the longitude.
    pub position: Option<(f64, f64)>,
    pub position_age_ms: i64,
}

#[derive(Default)]
struct KnownPosition {
    latitude: f64,
    longitude: f64,
    age_ms: i64,
}

impl IngestBatch<'_> {
    pub fn add_sos(&mut self, sos: &Sos<'_>) {
        let plausible_ms = self.now_ms - MAX_AGE_MS..=self.now_ms + self.rules.max_future_ms;
        let device_ms = sos.time_ms.map(|time_ms| self.event_time_ms(time_ms));
        let time_ms = device_ms.filter(|time_ms| plausible_ms.contains(time_ms)).unwrap_or(self.now_ms);
        let position = self.own_position(sos).or_else(|| self.last_position(sos.taxi_id, time_ms)).unwrap_or_default();
        let alert = Alert {
            format: FORMAT,
            id: Alert::id_for(sos.taxi_id, AlertKind::Sos, time_ms),
            kind: AlertKind::Sos.into(),
            taxi_id: sos.taxi_id.to_owned(),
            time_ms,
            latitude: position.latitude,
            longitude: position.longitude,
            value: (position.age_ms.max(0) / 1000) as f64,
            sent_at_ms: self.now_ms,
            processed_at_ms: self.now_ms,
            ..Alert::default()
        };
        let topic = &self.topics.operator_alerts;
        let key = sos.taxi_id.as_bytes();
        let value = self.wire.encode_alert(&alert);
        self.records.push(Record {
            topic: topic.clone(),
            partition: topic.partition_for(key),
            key: Some(key.to_vec()),
            value,
        });
        self.receipt.calls_for_help += 1;
    }

    fn own_position(&self, sos: &Sos<'_>) -> Option<KnownPosition> {
        let (latitude, longitude) = sos.position?;
        self.check_rules(self.now_ms, latitude, longitude, false).ok()?;
        Some(KnownPosition { latitude, longitude, age_ms: sos.position_age_ms })
    }

    fn last_position(&self, taxi_id: &str, time_ms: i64) -> Option<KnownPosition> {
        let table = self.gateway.feed.taxis.read();
        let row = table.find(taxi_id)?.row;
        Some(KnownPosition { latitude: row.latitude, longitude: row.longitude, age_ms: time_ms - row.time_ms })
    }
}
