//! Requests to erase a taxi.

use serde::{Deserialize, Serialize};

use super::{
    object,
    values::{self, Field, JsonId},
};
use crate::ErasureRequest;

/// The value of `taxiflow_control` in a request.
const CONTROL_NAME: &str = "erase";

pub(crate) fn write_erasure_request(request: &ErasureRequest) -> Vec<u8> {
    #[derive(Serialize)]
    struct Members<'a> {
        taxiflow_control: &'static str,
        taxi_id: JsonId<'a>,
        sent_at_utc_ms: i64,
        #[serde(skip_serializing_if = "Option::is_none")]
        forwarded_by: Option<u32>,
    }
    let ErasureRequest { taxi_id, requested_at_ms, forwarded_by } = request;
    object::write(&Members {
        taxiflow_control: CONTROL_NAME,
        taxi_id: JsonId(taxi_id),
        sent_at_utc_ms: *requested_at_ms,
        forwarded_by: *forwarded_by,
    })
}

/// Returns `None` if the record is not such a request.
pub(crate) fn read_erasure_request(bytes: &[u8]) -> Option<ErasureRequest> {
    #[derive(Deserialize)]
    struct Fields<'a> {
        taxiflow_control: &'a str,
        #[serde(borrow)]
        taxi_id: Field<'a>,
        sent_at_utc_ms: i64,
        forwarded_by: Option<u32>,
    }
    let Fields { taxiflow_control, taxi_id, sent_at_utc_ms, forwarded_by } = object::read(bytes).ok()?;
    let taxi_id = values::id(taxi_id).ok()?.into_owned();
    (taxiflow_control == CONTROL_NAME).then_some(ErasureRequest {
        taxi_id,
        requested_at_ms: sent_at_utc_ms,
        forwarded_by,
    })
}
