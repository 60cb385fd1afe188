//! Fixes and control records.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::{
    object::{self, members},
    progress::read_mark,
    values::{self, Field, JsonId},
};
use crate::{
    Control, ControlKind, DecodeError, Fix, FixBlock, FixBlockBuilder, Raw,
    time::{LocalTime, Tz},
};

members! {
    /// The members with which a fix, a row and an alert all begin.
    #[derive(Serialize)]
    pub(super) struct FixFields<'a> {
        taxi_id: JsonId<'a>,
        timestamp: LocalTime,
        timestamp_ms: i64,
        longitude: f64,
        latitude: f64,
        trip_status: &'static str,
        sent_at_utc_ms: i64,
    }
}

impl<'a> FixFields<'a> {
    #[inline]
    pub(super) fn new(fix: &Fix<'a>, sent_at_ms: i64, time_zone: Tz) -> Self {
        let Fix { taxi_id, time_ms, latitude, longitude, end } = *fix;
        Self {
            taxi_id: JsonId(taxi_id),
            timestamp: LocalTime::new(time_ms, time_zone),
            timestamp_ms: time_ms,
            longitude,
            latitude,
            trip_status: values::trip_status(end),
            sent_at_utc_ms: sent_at_ms,
        }
    }
}

members! {
    /// The run that a fix belongs to, and the fix's sequence number in that run.
    pub(crate) struct RunSequence {
        pub(crate) run_id: u64,
        pub(crate) run_place: u64,
    }
}

pub(crate) fn write_fix(fix: &Fix<'_>, sent_at_ms: i64, run: Option<RunSequence>, time_zone: Tz) -> Vec<u8> {
    object::write_members(&[&FixFields::new(fix, sent_at_ms, time_zone), &run])
}

pub(crate) fn write_control(control: Control) -> Vec<u8> {
    let kind = match control.kind() {
        ControlKind::Tick => "tick",
        ControlKind::Republish => "republish",
        ControlKind::Unspecified => "unknown",
    };
    object::write(&serde_json::json!({"taxiflow_control": kind, "sent_at_utc_ms": control.at_ms}))
}

#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow)]
    taxi_id: Field<'a>,
    timestamp: Field<'a>,
    timestamp_ms: Field<'a>,
    longitude: Field<'a>,
    latitude: Field<'a>,
    trip_status: Field<'a>,
    sent_at_utc_ms: Field<'a>,
    run_id: Field<'a>,
    run_place: Field<'a>,
    taxiflow_control: Field<'a>,
}

/// A fix read from a JSON object with the raw topic's field names.
#[derive(Debug, Clone, PartialEq)]
pub struct JsonFix<'a> {
    taxi_id: Cow<'a, str>,
    /// The fix, with an empty id.
    fix: Fix<'static>,
    /// When the fix was sent, or 0 if the object does not give that time.
    pub sent_at_ms: i64,
}

impl<'a> JsonFix<'a> {
    pub fn read(bytes: &'a [u8], time_zone: Tz) -> Result<Self, DecodeError> {
        Self::from_fields(&object::read(bytes)?, time_zone)
    }

    pub fn fix(&self) -> Fix<'_> {
        Fix { taxi_id: &self.taxi_id, ..self.fix }
    }

    fn from_fields(fields: &Fields<'a>, time_zone: Tz) -> Result<Self, DecodeError> {
        let taxi_id = values::id(fields.taxi_id)?;
        let end = values::ends(fields.trip_status).map_err(|error| error.for_taxi(&taxi_id, false))?;
        let for_taxi = |error: DecodeError| error.for_taxi(&taxi_id, end);
        let fix = Fix {
            taxi_id: "",
            time_ms: values::time_ms(fields.timestamp, fields.timestamp_ms, time_zone).map_err(for_taxi)?,
            latitude: values::number("latitude", fields.latitude).map_err(for_taxi)?,
            longitude: values::number("longitude", fields.longitude).map_err(for_taxi)?,
            end,
        };
        Ok(Self { taxi_id, fix, sent_at_ms: sent_at_ms(fields) })
    }
}

fn sent_at_ms(fields: &Fields<'_>) -> i64 {
    fields.sent_at_utc_ms.and_then(|json| values::number("sent_at_utc_ms", Some(json)).ok()).map_or(0, |ms| ms as i64)
}

pub(crate) fn read_raw(bytes: &[u8], time_zone: Tz) -> Result<Raw, DecodeError> {
    let fields: Fields<'_> = object::read(bytes)?;
    if fields.taxiflow_control.is_some() {
        if let mark @ Some(_) = read_mark(bytes) {
            return Ok(Raw::Fixes(FixBlock { mark, ..FixBlock::default() }));
        }
        let kind = match &*values::text("taxiflow_control", fields.taxiflow_control)? {
            "tick" => ControlKind::Tick,
            "republish" => ControlKind::Republish,
            _ => ControlKind::Unspecified,
        };
        return Ok(Raw::Control(Control { kind: kind.into(), at_ms: sent_at_ms(&fields) }));
    }
    let read = JsonFix::from_fields(&fields, time_zone)?;
    let integer = |field: Field<'_>| field.and_then(|json| json.get().parse::<u64>().ok());
    let (run_id, sequence) = integer(fields.run_id).zip(integer(fields.run_place)).unwrap_or_default();
    let mut block = FixBlockBuilder::for_run(run_id);
    match run_id {
        0 => block.push(read.fix()),
        _ => block.push_at(read.fix(), sequence),
    }
    Ok(Raw::Fixes(block.take(read.sent_at_ms)))
}
