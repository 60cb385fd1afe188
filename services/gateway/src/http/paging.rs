//! The cursors with which a caller asks for the next page of a list.

use actix_web::{HttpResponse, HttpResponseBuilder};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde::{Serialize, de::DeserializeOwned};

/// The header with the cursor of the next page, for formats such as CSV that have no field for it.
pub const NEXT_CURSOR: &str = "x-next-cursor";

/// Encodes the key at which a list continues, as text that needs no escaping in a URL or a header.
pub fn cursor(key: impl Serialize) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(serde_json::to_vec(&key).unwrap_or_default())
}

pub(super) fn decode_cursor<T: DeserializeOwned>(text: &str) -> Option<T> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(text).ok()?).ok()
}

/// Starts the response for one page of a list.
pub fn page_response(next_cursor: Option<&str>) -> HttpResponseBuilder {
    let mut response = HttpResponse::Ok();
    if let Some(cursor) = next_cursor {
        response.insert_header((NEXT_CURSOR, cursor));
    }
    response
}
