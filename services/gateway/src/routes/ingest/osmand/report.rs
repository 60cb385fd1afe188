//! One report of a phone, whichever format it came in, and what it adds to a batch.

use std::collections::HashSet;

use taxiflow_proto::{
    DecodeError, Fix, MAX_ID_BYTES,
    time::{self, Tz},
};

use super::readings::PhoneReadings;
use crate::{
    http::Params,
    routes::ingest::batch::{Admitted, Candidate, IngestBatch, Sos},
};

const MISSING_ID: &str = "the device's id is missing";

/// The values that a phone sent, as text.
#[derive(Default)]
pub struct Report {
    pub id: Option<String>,
    pub timestamp: Option<String>,
    pub latitude: Option<String>,
    pub longitude: Option<String>,
    pub readings: PhoneReadings,
    pub is_sos: bool,
    /// When the report was made, if the sender tells that apart from the time of the position.
    pub reported_at: Option<String>,
    /// Describes content that was not understood. It may be a position, so a report that has no other is rejected.
    pub unknown: Option<String>,
    /// What a reject keeps of the report. Anyone who may read can see it, so it must not hold a secret.
    pub original: Vec<u8>,
}

/// Returns whether an alarm, or a list of alarms with commas between, is a call for help.
pub fn is_sos(alarms: &str) -> bool {
    alarms.split(',').any(|alarm| alarm.trim().eq_ignore_ascii_case("sos"))
}

/// Adds the reports of one request. Returns `Admitted::No` if the phone must keep its fixes.
pub fn add_all(reports: &[Report], batch: &mut IngestBatch<'_>) -> Admitted {
    // A fix is a sign of life too, and a request with a reject is never a heartbeat.
    let mut answered: HashSet<&str> =
        reports.iter().filter(|report| !report.is_heartbeat()).filter_map(|report| report.id.as_deref()).collect();
    let mut admitted = Admitted::Yes;
    for report in reports {
        report.raise_sos(batch);
        if report.has_position() {
            // The alert has the position. A phone that sent the report again would raise the alert again and again.
            if report.add_fix(batch) == Admitted::No && !report.is_sos {
                admitted = Admitted::No;
            }
            continue;
        }
        match (&report.unknown, &report.id) {
            (Some(unknown), _) => report.reject(unknown.clone(), batch),
            (None, Some(id)) if answered.insert(id) => batch.add_heartbeat(id, &report.original),
            (None, Some(_)) => {}
            (None, None) => report.reject(MISSING_ID.to_owned(), batch),
        }
    }
    admitted
}

impl Report {
    pub fn not_understood(detail: impl Into<String>, original: &[u8]) -> Self {
        Self { unknown: Some(detail.into()), original: original.to_vec(), ..Self::default() }
    }

    pub fn has_position(&self) -> bool {
        self.latitude.is_some() || self.longitude.is_some()
    }

    /// Returns the report's fix for the survey of the fleet's place.
    pub fn candidate(&self, time_zone: Tz, now_ms: i64) -> Option<Candidate> {
        let Fix { time_ms, latitude, longitude, .. } = self.fix(time_zone, now_ms).ok()?;
        Some(Candidate { time_ms, latitude, longitude, readings: self.readings.values })
    }

    fn is_heartbeat(&self) -> bool {
        !self.has_position() && self.unknown.is_none()
    }

    fn add_fix(&self, batch: &mut IngestBatch<'_>) -> Admitted {
        match self.fix(batch.time_zone(), batch.now_ms) {
            Ok(fix) => {
                batch.count_unreadable(self.readings.unreadable.iter().copied());
                let parsed = self.timestamp.as_ref().and_then(|text| time::parse_with_repeat(text, batch.time_zone()));
                let repeated_time = parsed.and_then(|(_, repeated_time)| repeated_time);
                batch.add_fix(fix, &self.readings.values, repeated_time, &self.original)
            }
            Err(detail) => {
                self.reject(detail, batch);
                Admitted::Yes
            }
        }
    }

    fn reject(&self, detail: String, batch: &mut IngestBatch<'_>) {
        let taxi_id = self.id.clone().filter(|id| id.len() <= MAX_ID_BYTES);
        batch.reject(DecodeError { detail, taxi_id, end: false }, &self.original);
    }

    /// A call for help needs only an id. Every other value is used if it can be read.
    fn raise_sos(&self, batch: &mut IngestBatch<'_>) {
        let Some(taxi_id) = self.id.as_deref().filter(|id| self.is_sos && id.len() <= MAX_ID_BYTES) else { return };
        let time_ms = |text: &Option<String>| Params::parse_time(text.as_deref()?, batch.time_zone());
        let position_ms = time_ms(&self.timestamp);
        let call_ms = time_ms(&self.reported_at).or(position_ms);
        let position = degrees("latitude", &self.latitude).ok().zip(degrees("longitude", &self.longitude).ok());
        let position_age_ms = call_ms.zip(position_ms).map_or(0, |(call_ms, position_ms)| call_ms - position_ms);
        batch.add_sos(&Sos { taxi_id, time_ms: call_ms, position, position_age_ms });
    }

    /// This is the only place where the gateway builds a fix. A fix of `/api/v1/positions` comes from `JsonFix`.
    fn fix(&self, time_zone: Tz, now_ms: i64) -> Result<Fix<'_>, String> {
        let taxi_id = self.id.as_deref().ok_or(MISSING_ID)?;
        let time_ms = match &self.timestamp {
            Some(text) => {
                Params::parse_time(text, time_zone).ok_or_else(|| format!("timestamp is not a time: {text:?}"))?
            }
            None => now_ms,
        };
        let latitude = degrees("latitude", &self.latitude)?;
        let longitude = degrees("longitude", &self.longitude)?;
        Ok(Fix { taxi_id, time_ms, latitude, longitude, end: false })
    }
}

fn degrees(name: &str, text: &Option<String>) -> Result<f64, String> {
    let text = text.as_deref().ok_or_else(|| format!("{name} is missing"))?;
    text.trim()
        .parse()
        .ok()
        .filter(|degrees: &f64| degrees.is_finite())
        .ok_or_else(|| format!("{name} is not a number: {text:?}"))
}
