//! The JSON form of the messages. It is the predecessor's, with fields added.

mod alert;
mod fleet;
mod raw;
mod reject;
mod request;
mod row;
mod values;

pub(crate) use alert::{read_alert, write_alert};
pub(crate) use fleet::{read_fleet, write_fleet};
pub use raw::JsonFix;
pub(crate) use raw::{read_raw, write_control, write_fix};
pub(crate) use reject::{read_reject, write_reject};
pub(crate) use request::{read_request, write_mark, write_request};
pub(crate) use row::{read_row, write_row};
pub use values::JsonId;

use crate::DecodeError;

fn write(message: &impl serde::Serialize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(640);
    // Only a map with keys that are not text, or a failing writer, can make this fail, and there is neither.
    serde_json::to_writer(&mut bytes, message).map_or_else(|_| Vec::new(), |()| bytes)
}

fn read<'a, T: serde::Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    let text = str::from_utf8(bytes).map(|text| text.trim_start_matches('\u{feff}').trim_ascii_start());
    match text {
        Ok("") => Err(DecodeError::new("the record is empty")),
        Ok(text) if text.starts_with('{') => {
            serde_json::from_str(text).map_err(|error| DecodeError::new(format!("bad JSON: {error}")))
        }
        _ => Err(DecodeError::new("the record is neither a JSON object nor a Protobuf message")),
    }
}
