//! The JSON form of the messages. It has the fields that the predecessor's programs use, and some more.

mod alert;
mod erasure;
mod fields;
mod fleet;
mod object;
mod progress;
mod raw;
mod readings;
mod reject;
mod request;
mod row;
mod values;

pub(crate) use alert::{read_alert, write_alert};
pub(crate) use erasure::{read_erasure_request, write_erasure_request};
pub(crate) use fleet::{read_fleet, write_fleet};
pub(crate) use progress::write_mark;
pub use raw::JsonFix;
pub(crate) use raw::{RunSequence, Source, read_raw, write_control, write_fix, write_heartbeat};
pub(crate) use reject::{read_reject, write_reject};
pub(crate) use request::{read_request, write_request};
pub(crate) use row::{read_row, write_row};
pub use values::JsonId;
