//! Finds the members of a fix or a control record in a JSON object, without parsing their values.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny, MapAccess, Visitor},
};

use super::{readings::ReadingFields, values::Field};
use crate::Reading;

#[derive(Default)]
pub(super) struct Fields<'a> {
    pub(super) taxi_id: Field<'a>,
    pub(super) timestamp: Field<'a>,
    pub(super) timestamp_ms: Field<'a>,
    pub(super) longitude: Field<'a>,
    pub(super) latitude: Field<'a>,
    pub(super) trip_status: Field<'a>,
    pub(super) sent_at_utc_ms: Field<'a>,
    pub(super) run_id: Field<'a>,
    pub(super) run_place: Field<'a>,
    pub(super) taxiflow_control: Field<'a>,
    pub(super) from_gateway: Field<'a>,
    pub(super) catching_up: Field<'a>,
    pub(super) repeats_after_ms: Field<'a>,
    pub(super) readings: ReadingFields<'a>,
    /// A row has the device's speed under this name.
    pub(super) device_speed: Field<'a>,
}

impl<'a> Fields<'a> {
    /// Returns the member with this name, if it is one that an object may have only once.
    #[inline]
    fn unique(&mut self, name: &str) -> Option<&mut Field<'a>> {
        Some(match name {
            "taxi_id" => &mut self.taxi_id,
            "timestamp" => &mut self.timestamp,
            "timestamp_ms" => &mut self.timestamp_ms,
            "longitude" => &mut self.longitude,
            "latitude" => &mut self.latitude,
            "trip_status" => &mut self.trip_status,
            "sent_at_utc_ms" => &mut self.sent_at_utc_ms,
            "run_id" => &mut self.run_id,
            "run_place" => &mut self.run_place,
            "taxiflow_control" => &mut self.taxiflow_control,
            _ => return None,
        })
    }

    /// Returns the member with this name, if it is one whose last value holds.
    fn repeatable(&mut self, name: &str) -> Option<&mut Field<'a>> {
        Some(match name {
            "from_gateway" => &mut self.from_gateway,
            "catching_up" => &mut self.catching_up,
            "repeats_after_ms" => &mut self.repeats_after_ms,
            "device_speed" => &mut self.device_speed,
            _ => &mut self.readings[Reading::named(name)? as usize],
        })
    }
}

/// A derived reader would refuse an object that has a reading twice, and a reading must never cost the fix.
impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(FieldsVisitor)
    }
}

/// The name of a member. It is borrowed unless it has escapes.
#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

struct FieldsVisitor;

impl<'de> Visitor<'de> for FieldsVisitor {
    type Value = Fields<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Fields<'de>, A::Error> {
        let mut fields = Fields::default();
        while let Some(Name(name)) = object.next_key()? {
            if let Some(field) = fields.unique(&name) {
                if field.is_some() {
                    return Err(A::Error::custom(format_args!("duplicate field `{name}`")));
                }
                *field = object.next_value()?;
            } else if let Some(field) = fields.repeatable(&name) {
                *field = object.next_value()?;
            } else {
                object.next_value::<IgnoredAny>()?;
            }
        }
        Ok(fields)
    }
}
