//! The body and the response of the routes that take one JSON object, an array or JSON Lines.

use actix_web::{HttpResponse, http::StatusCode};
use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::batch::{IngestReceipt, MAX_FIXES};
use crate::http::{Answer, Problem};

#[derive(Serialize, ToSchema)]
pub struct NothingTaken {
    #[serde(flatten)]
    problem: Problem,
    #[serde(flatten)]
    receipt: IngestReceipt,
}

/// Returns the text of each item in the body.
pub fn split_items(body: &[u8]) -> Result<Vec<&[u8]>, Problem> {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii();
    let items: Vec<&[u8]> = match body.first() {
        None => return Err(Problem::bad_request("the body is empty; send a fix, an array of fixes or JSON Lines")),
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_slice(body)
                .map_err(|error| Problem::bad_request(format!("the body is not a whole JSON array: {error}")))?;
            items.into_iter().map(|item| item.get().as_bytes()).collect()
        }
        // A single object may be spread over several lines.
        Some(_) if serde_json::from_slice::<&RawValue>(body).is_ok() => vec![body],
        Some(_) => {
            body.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty()).collect()
        }
    };
    if items.len() > MAX_FIXES {
        let detail = format!("a request may hold at most {MAX_FIXES} fixes");
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }
    Ok(items)
}

/// Answers with the receipt. The status is 422 if every item was rejected, and 200 otherwise.
pub fn respond(receipt: IngestReceipt, item_name: &str) -> Answer {
    if receipt.accepted == 0
        && let Some(first) = receipt.rejects.first()
    {
        let detail = format!("no {item_name} was taken: {}", first.detail);
        let problem = Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail);
        let body = NothingTaken { problem, receipt };
        return Ok(HttpResponse::UnprocessableEntity().content_type(Problem::MEDIA_TYPE).json(body));
    }
    Ok(HttpResponse::Ok().json(receipt))
}
