//! Fixes, heartbeats and control records.

use std::borrow::Cow;

use serde::Serialize;

use super::{
    fields::Fields,
    object::{self, members},
    progress::read_mark,
    readings::{ReadingMembers, read_readings},
    values::{self, Field, JsonId},
};
use crate::{
    Control, ControlKind, DecodeError, Fix, FixBlock, FixBlockBuilder, Raw, Reading, Readings, RepeatedTime,
    reading_column,
    readings::ReadingSet,
    time::{LocalTime, Tz},
};

/// The value of `taxiflow_control` in a heartbeat.
const HEARTBEAT: &str = "heartbeat";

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

/// What a fix's block says about where the fix came from.
#[derive(Default)]
pub(crate) struct Source {
    pub(crate) sent_at_ms: i64,
    pub(crate) run: Option<RunSequence>,
    pub(crate) from_gateway: bool,
    pub(crate) catching_up: bool,
    pub(crate) repeated_time: Option<RepeatedTime>,
}

members! {
    /// Few fixes have these members.
    struct RareMembers {
        catching_up: Option<bool>,
        repeats_after_ms: Option<u32>,
    }
}

members! {
    /// Only the gateway's records have this member.
    struct GatewayMark {
        from_gateway: bool,
    }
}

impl GatewayMark {
    fn new(from_gateway: bool) -> Option<Self> {
        from_gateway.then_some(Self { from_gateway })
    }
}

pub(crate) fn write_fix(fix: &Fix<'_>, readings: &Readings, source: &Source, time_zone: Tz) -> Vec<u8> {
    object::write_members(&[
        &FixFields::new(fix, source.sent_at_ms, time_zone),
        &ReadingMembers::of_fix(readings),
        &source.run,
        &GatewayMark::new(source.from_gateway),
        &RareMembers {
            catching_up: source.catching_up.then_some(true),
            repeats_after_ms: source.repeated_time.map(RepeatedTime::repeats_after_ms),
        },
    ])
}

/// Writes one of the block's heartbeats.
pub(crate) fn write_heartbeat(taxi_id: &str, block: &FixBlock) -> Vec<u8> {
    members! {
        struct Heartbeat<'a> {
            taxiflow_control: &'static str,
            taxi_id: JsonId<'a>,
            sent_at_utc_ms: i64,
        }
    }
    let heartbeat =
        Heartbeat { taxiflow_control: HEARTBEAT, taxi_id: JsonId(taxi_id), sent_at_utc_ms: block.sent_at_ms };
    object::write_members(&[&heartbeat, &GatewayMark::new(block.from_gateway)])
}

pub(crate) fn write_control(control: Control) -> Vec<u8> {
    let kind = match control.kind() {
        ControlKind::Tick => "tick",
        ControlKind::Republish => "republish",
        ControlKind::Unspecified => "unknown",
    };
    object::write(&serde_json::json!({"taxiflow_control": kind, "sent_at_utc_ms": control.at_ms}))
}

/// A fix read from a JSON object with the raw topic's field names.
#[derive(Debug, Clone, PartialEq)]
pub struct JsonFix<'a> {
    taxi_id: Cow<'a, str>,
    /// The fix, with an empty id.
    fix: Fix<'static>,
    /// When the fix was sent, or 0 if the object does not give that time.
    pub sent_at_ms: i64,
    /// The readings that the object has, without those that cannot be read.
    pub readings: Readings,
    unreadable: ReadingSet,
    repeated_time: Option<RepeatedTime>,
}

impl<'a> JsonFix<'a> {
    pub fn read(bytes: &'a [u8], time_zone: Tz) -> Result<Self, DecodeError> {
        Self::from_fields(&object::read(bytes)?, time_zone)
    }

    pub fn fix(&self) -> Fix<'_> {
        Fix { taxi_id: &self.taxi_id, ..self.fix }
    }

    /// Returns both moments if the time is a local one that occurs twice. The fix has the earlier moment.
    pub fn repeated_time(&self) -> Option<RepeatedTime> {
        self.repeated_time
    }

    /// Returns the readings that the object has and that cannot be read, so that the caller can count them.
    pub fn unreadable_readings(&self) -> impl Iterator<Item = Reading> + use<> {
        self.unreadable.iter()
    }

    pub(super) fn from_fields(fields: &Fields<'a>, time_zone: Tz) -> Result<Self, DecodeError> {
        let taxi_id = values::id(fields.taxi_id)?;
        let end = values::ends(fields.trip_status).map_err(|error| error.for_taxi(&taxi_id, false))?;
        let for_taxi = |error: DecodeError| error.for_taxi(&taxi_id, end);
        let (time_ms, repeated_time) =
            values::time_with_repeat(fields.timestamp, fields.timestamp_ms, time_zone).map_err(for_taxi)?;
        let repeated_time = repeated_time.or_else(|| {
            let after_ms: u32 = fields.repeats_after_ms?.get().parse().ok()?;
            Some(RepeatedTime { earlier_ms: time_ms, later_ms: time_ms.saturating_add(after_ms.into()) })
        });
        let fix = Fix {
            taxi_id: "",
            time_ms,
            latitude: values::number("latitude", fields.latitude).map_err(for_taxi)?,
            longitude: values::number("longitude", fields.longitude).map_err(for_taxi)?,
            end,
        };
        let (readings, unreadable) = read_readings(&fields.readings);
        Ok(Self { taxi_id, fix, sent_at_ms: sent_at_ms(fields), readings, unreadable, repeated_time })
    }
}

fn sent_at_ms(fields: &Fields<'_>) -> i64 {
    fields.sent_at_utc_ms.and_then(|json| values::number("sent_at_utc_ms", Some(json)).ok()).map_or(0, |ms| ms as i64)
}

fn is_true(field: Field<'_>) -> bool {
    field.is_some_and(|json| json.get() == "true")
}

/// Reads a heartbeat as a block with no fixes.
fn read_heartbeat(fields: &Fields<'_>) -> Result<FixBlock, DecodeError> {
    Ok(FixBlock {
        heartbeats: vec![values::id(fields.taxi_id)?.into_owned()],
        sent_at_ms: sent_at_ms(fields),
        from_gateway: is_true(fields.from_gateway),
        ..FixBlock::default()
    })
}

pub(crate) fn read_raw(bytes: &[u8], time_zone: Tz) -> Result<Raw, DecodeError> {
    let fields: Fields<'_> = object::read(bytes)?;
    if fields.taxiflow_control.is_some() {
        if let mark @ Some(_) = read_mark(bytes) {
            return Ok(Raw::Fixes(FixBlock { mark, ..FixBlock::default() }));
        }
        let kind = match &*values::text("taxiflow_control", fields.taxiflow_control)? {
            HEARTBEAT => return read_heartbeat(&fields).map(Raw::Fixes),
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
    if let Some(time) = read.repeated_time {
        block.mark_repeated(time);
    }
    let mut block = block.take(read.sent_at_ms);
    block.readings = reading_column::column_of_one(&read.readings, read.unreadable);
    block.from_gateway = is_true(fields.from_gateway);
    block.catching_up = is_true(fields.catching_up);
    Ok(Raw::Fixes(block))
}
