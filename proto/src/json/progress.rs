//! Progress marks.

use serde::{Deserialize, Serialize};

use super::object;
use crate::ProgressMark;

/// The value of `taxiflow_control` in a progress mark.
const CONTROL_NAME: &str = "progress";

#[derive(Serialize, Deserialize)]
struct Fields<'a> {
    taxiflow_control: &'a str,
    #[serde(default)]
    run_id: u64,
    timestamp_ms: i64,
    #[serde(default)]
    last: bool,
}

pub(crate) fn write_mark(mark: ProgressMark) -> Vec<u8> {
    let ProgressMark { run_id, time_ms, last } = mark;
    object::write(&Fields { taxiflow_control: CONTROL_NAME, run_id, timestamp_ms: time_ms, last })
}

/// Returns `None` if the record is not a progress mark.
pub(super) fn read_mark(bytes: &[u8]) -> Option<ProgressMark> {
    let Fields { taxiflow_control, run_id, timestamp_ms, last } = object::read(bytes).ok()?;
    (taxiflow_control == CONTROL_NAME).then_some(ProgressMark { run_id, time_ms: timestamp_ms, last })
}
