//! Reads single values, which other programs write in more than one way.

use std::borrow::Cow;

use serde_json::value::RawValue;

use crate::{
    DecodeError, RepeatedTime, fixes,
    time::{self, Tz},
};

/// JavaScript's numbers represent every integer below this exactly.
const EXACT_BELOW: u64 = 1 << 53;

/// The JSON text of a field, not yet parsed. A missing field and `null` are both `None`.
pub(super) type Field<'a> = Option<&'a RawValue>;

/// A taxi id that serialises as a number where that loses nothing, as the predecessor's readers expect.
#[derive(Debug, Clone, Copy)]
pub struct JsonId<'a>(pub &'a str);

impl JsonId<'_> {
    /// Returns the id as a number if that number is written the same way: `7`, but not `007` or `+7`.
    pub fn as_number(&self) -> Option<u64> {
        let plain = self.0 == "0" || !self.0.starts_with(['0', '+']);
        self.0.parse().ok().filter(|&number| plain && number < EXACT_BELOW)
    }
}

impl serde::Serialize for JsonId<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.as_number() {
            Some(number) => serializer.serialize_u64(number),
            None => serializer.serialize_str(self.0),
        }
    }
}

/// Returns the content of a string, or a number as it is written.
pub(super) fn text<'a>(name: &str, field: Field<'a>) -> Result<Cow<'a, str>, DecodeError> {
    let json = field.ok_or_else(|| DecodeError::new(format!("{name} is missing")))?.get();
    match json.as_bytes() {
        [b'"', ..] if json.contains('\\') => serde_json::from_str(json)
            .map(Cow::Owned)
            .map_err(|_| DecodeError::new(format!("{name} is not valid text"))),
        [b'"', .., b'"'] => Ok(Cow::Borrowed(&json[1..json.len() - 1])),
        [b'-' | b'0'..=b'9', ..] => Ok(Cow::Borrowed(json)),
        _ => Err(DecodeError::new(format!("{name} must be a string or a number"))),
    }
}

pub(super) fn id(field: Field<'_>) -> Result<Cow<'_, str>, DecodeError> {
    // A data frame library may turn the id 7 into the number 7.0.
    let whole = field.and_then(|json| json.get().strip_suffix(".0"));
    let id = whole.map_or_else(|| text("taxi_id", field), |digits| Ok(Cow::Borrowed(digits)))?;
    fixes::check_id(&id).map(|()| id)
}

pub(super) fn number(name: &str, field: Field<'_>) -> Result<f64, DecodeError> {
    let text = text(name, field)?;
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| DecodeError::new(format!("{name} is not a number: {text:?}")))
}

/// Returns the time from `timestamp_ms` if that field is present, and otherwise from `timestamp`.
pub(super) fn time_ms(timestamp: Field<'_>, timestamp_ms: Field<'_>, time_zone: Tz) -> Result<i64, DecodeError> {
    time_with_repeat(timestamp, timestamp_ms, time_zone).map(|(time_ms, _)| time_ms)
}

/// Works like [`time_ms`], and also returns both moments if the time is a local one that occurs twice.
pub(super) fn time_with_repeat(
    timestamp: Field<'_>,
    timestamp_ms: Field<'_>,
    time_zone: Tz,
) -> Result<(i64, Option<RepeatedTime>), DecodeError> {
    if timestamp_ms.is_some() {
        return Ok((number("timestamp_ms", timestamp_ms)? as i64, None));
    }
    let text = text("timestamp", timestamp)?;
    time::parse_with_repeat(&text, time_zone).ok_or_else(|| {
        DecodeError::new(format!("timestamp is not YYYY-MM-DD HH:MM:SS, ISO 8601 or a time since 1970: {text:?}"))
    })
}

/// Returns whether `trip_status` is `end`. A missing status means `active`.
pub(super) fn ends(trip_status: Field<'_>) -> Result<bool, DecodeError> {
    if trip_status.is_none() {
        return Ok(false);
    }
    match text("trip_status", trip_status)? {
        status if status.eq_ignore_ascii_case("active") => Ok(false),
        status if status.eq_ignore_ascii_case("end") => Ok(true),
        status => Err(DecodeError::new(format!("trip_status must be \"active\" or \"end\", not {status:?}"))),
    }
}

pub(super) fn trip_status(end: bool) -> &'static str {
    if end { "end" } else { "active" }
}
