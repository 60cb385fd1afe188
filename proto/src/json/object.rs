//! Reads and writes a record that is one JSON object.

use serde::{Deserialize, Serialize};

use super::values::JsonId;
use crate::{DecodeError, Outcome, Version, time::LocalTime};

/// The longest frequent record, a row, fits in this many bytes.
const LIKELY_BYTES: usize = 640;

pub(super) fn write(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(LIKELY_BYTES);
    // This fails only for a map whose keys are not text, or for a failing writer. Neither occurs here.
    serde_json::to_writer(&mut bytes, message).map_or_else(|_| Vec::new(), |()| bytes)
}

pub(super) fn read<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    let text = str::from_utf8(bytes).map(|text| text.trim_start_matches('\u{feff}').trim_ascii_start());
    match text {
        Ok("") => Err(DecodeError::new("the record is empty")),
        Ok(text) if text.starts_with('{') => {
            serde_json::from_str(text).map_err(|error| DecodeError::new(format!("bad JSON: {error}")))
        }
        _ => Err(DecodeError::new("the record is neither a JSON object nor a Protobuf message")),
    }
}

/// Defines a struct whose fields are members of a JSON object, under the same names, and implements [`Members`] for it.
macro_rules! members {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident $(<$lifetime:lifetime>)? {
            $($(#[$field_attribute:meta])* $field_visibility:vis $field:ident: $type:ty,)+
        }
    ) => {
        $(#[$attribute])*
        $visibility struct $name<$($lifetime)?> {
            $($(#[$field_attribute])* $field_visibility $field: $type,)+
        }

        impl<$($lifetime)?> $crate::json::object::Members for $name<$($lifetime)?> {
            #[inline]
            fn append_to(&self, out: &mut Vec<u8>) {
                use $crate::json::object::Value;
                $(self.$field.append_to(concat!(",\"", stringify!($field), "\":"), out);)+
            }
        }
    };
}
pub(super) use members;

/// Some members of a JSON object.
///
/// Fixes and rows are written through this trait, because a derived serialiser would search every name of every record
/// for characters to escape.
pub(super) trait Members {
    /// Appends each member, with a comma before it.
    fn append_to(&self, out: &mut Vec<u8>);
}

impl<M: Members> Members for Option<M> {
    fn append_to(&self, out: &mut Vec<u8>) {
        if let Some(members) = self {
            members.append_to(out);
        }
    }
}

/// Writes one object with the members of all the parts, in order.
pub(super) fn write_members(parts: &[&dyn Members]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(LIKELY_BYTES);
    append_object(parts, &mut bytes);
    bytes
}

#[inline]
fn append_object(parts: &[&dyn Members], out: &mut Vec<u8>) {
    let start = out.len();
    for part in parts {
        part.append_to(out);
    }
    // The opening brace replaces the comma before the first member.
    match out.get_mut(start) {
        Some(comma) => *comma = b'{',
        None => out.push(b'{'),
    }
    out.push(b'}');
}

/// The value of a member.
pub(super) trait Value {
    /// Appends the label, which is `,"name":`, and then the value.
    fn append_to(&self, label: &str, out: &mut Vec<u8>);
}

/// A member with no value is left out.
impl<T: Value> Value for Option<T> {
    #[inline(always)]
    fn append_to(&self, label: &str, out: &mut Vec<u8>) {
        if let Some(value) = self {
            value.append_to(label, out);
        }
    }
}

impl Value for Version {
    #[inline]
    fn append_to(&self, label: &str, out: &mut Vec<u8>) {
        members! {
            struct Parts {
                epoch: u64,
                offset: u64,
                place: u32,
            }
        }
        let Self { epoch, offset, place } = *self;
        out.extend_from_slice(label.as_bytes());
        append_object(&[&Parts { epoch, offset, place }], out);
    }
}

macro_rules! values_written_by_serde {
    ($($type:ty),+) => {
        $(impl Value for $type {
            #[inline(always)]
            fn append_to(&self, label: &str, out: &mut Vec<u8>) {
                out.extend_from_slice(label.as_bytes());
                // Writing a single value to a vector cannot fail.
                let _ = serde_json::to_writer(out, self);
            }
        })+
    };
}

values_written_by_serde!(bool, u32, u64, i64, f32, f64, &str, String, JsonId<'_>, LocalTime, Outcome);
