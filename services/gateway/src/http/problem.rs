//! Errors as RFC 9457 problems. The cause of an internal failure goes to the log, and never to the caller.

use std::{
    fmt::{self, Display},
    sync::LazyLock,
};

use actix_web::{
    HttpResponse, ResponseError,
    error::BlockingError,
    http::{StatusCode, header},
};
use parking_lot::Mutex;
use serde::Serialize;
use taxiflow_service::Throttle;
use utoipa::ToSchema;

/// The result of a handler.
pub type Answer = Result<HttpResponse, Problem>;

/// An RFC 9457 problem.
#[derive(Debug, Serialize, ToSchema)]
pub struct Problem {
    #[serde(rename = "type")]
    kind: &'static str,
    title: &'static str,
    status: u16,
    pub detail: String,
    /// The name of the wrong parameter, if a parameter is wrong.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    parameter: Option<&'static str>,
}

impl Problem {
    pub const MEDIA_TYPE: &str = "application/problem+json";

    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        let title = status.canonical_reason().unwrap_or("Error");
        Self { kind: "about:blank", title, status: status.as_u16(), detail: detail.into(), parameter: None }
    }

    /// The message is the name followed by `complaint`, as in `limit must be a number`.
    pub fn parameter(name: &'static str, complaint: impl Display) -> Self {
        Self { parameter: Some(name), ..Self::bad_request(format!("{name} {complaint}")) }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn forbidden(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, detail)
    }

    pub fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub fn unavailable(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }

    pub fn internal(cause: impl Display) -> Self {
        log_failure(cause);
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the gateway failed, and its log says why")
    }

    pub(super) fn wrong_method(allowed: &str) -> HttpResponse {
        let problem = Self::new(StatusCode::METHOD_NOT_ALLOWED, format!("this route takes {allowed}"));
        HttpResponse::MethodNotAllowed()
            .content_type(Self::MEDIA_TYPE)
            .insert_header((header::ALLOW, allowed))
            .json(problem)
    }
}

fn log_failure(cause: impl Display) {
    static THROTTLE: LazyLock<Mutex<Throttle>> = LazyLock::new(Mutex::default);
    if THROTTLE.lock().allows() {
        tracing::warn!(error = %cause, "a request failed");
    }
}

impl Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl ResponseError for Problem {
    fn status_code(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    fn error_response(&self) -> HttpResponse {
        let mut response = HttpResponse::build(self.status_code());
        match self.status_code() {
            StatusCode::UNAUTHORIZED => response.insert_header((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                response.insert_header((header::RETRY_AFTER, "1"))
            }
            _ => &mut response,
        };
        response.content_type(Self::MEDIA_TYPE).json(self)
    }
}

impl From<taxiflow_store::Error> for Problem {
    fn from(error: taxiflow_store::Error) -> Self {
        log_failure(error);
        Self::unavailable("the store that holds this data is not available")
    }
}

impl From<taxiflow_stream::Error> for Problem {
    fn from(error: taxiflow_stream::Error) -> Self {
        log_failure(error);
        Self::unavailable("the topics are not available, as when Kafka is down or the disk is full")
    }
}

impl From<BlockingError> for Problem {
    fn from(error: BlockingError) -> Self {
        Self::internal(error)
    }
}
