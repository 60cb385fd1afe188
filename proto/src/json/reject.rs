//! Rejects.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};

use super::object;
use crate::{DecodeError, FORMAT, Reject, RejectReason, Version};

#[derive(Serialize, Deserialize)]
struct Fields {
    reason: String,
    detail: String,
    taxi_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    original: Option<String>,
    /// Replaces `original` when the bytes are not text.
    #[serde(skip_serializing_if = "Option::is_none")]
    original_base64: Option<String>,
    original_size: u64,
    origin: String,
    rejected_at_utc_ms: i64,
    version: Option<Version>,
}

pub(crate) fn write_reject(reject: &Reject) -> Vec<u8> {
    let is_text = |text: &&str| !text.contains(|c: char| c.is_control() && !matches!(c, '\t' | '\r' | '\n'));
    let text = str::from_utf8(&reject.original).ok().filter(is_text);
    object::write(&Fields {
        reason: reject.reason().name().to_owned(),
        detail: reject.detail.clone(),
        taxi_id: Some(reject.taxi_id.clone()).filter(|id| !id.is_empty()),
        original: text.map(str::to_owned),
        original_base64: text.is_none().then(|| BASE64_STANDARD.encode(&reject.original)),
        original_size: reject.original_size,
        origin: reject.origin.clone(),
        rejected_at_utc_ms: reject.rejected_at_ms,
        version: reject.version,
    })
}

pub(crate) fn read_reject(bytes: &[u8]) -> Result<Reject, DecodeError> {
    let fields: Fields = object::read(bytes)?;
    let original = match fields.original_base64 {
        Some(coded) => BASE64_STANDARD.decode(coded).map_err(|_| DecodeError::new("original_base64 is not Base64"))?,
        None => fields.original.unwrap_or_default().into_bytes(),
    };
    Ok(Reject {
        format: FORMAT,
        reason: RejectReason::named(&fields.reason).unwrap_or_default().into(),
        detail: fields.detail,
        taxi_id: fields.taxi_id.unwrap_or_default(),
        original,
        original_size: fields.original_size,
        origin: fields.origin,
        version: fields.version,
        rejected_at_ms: fields.rejected_at_utc_ms,
    })
}
