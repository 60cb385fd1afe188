//! The error for input that cannot be read.

/// Why a record or a fix cannot be read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub struct DecodeError {
    pub detail: String,
    /// The taxi's id, if the id itself could be read.
    pub taxi_id: Option<String>,
    /// The fix ends its taxi's trip. The trip ends even though the rest of the fix cannot be used.
    pub end: bool,
}

impl DecodeError {
    pub(crate) fn new(detail: impl Into<String>) -> Self {
        Self { detail: detail.into(), taxi_id: None, end: false }
    }

    /// Adds the taxi that the fix names, and whether the fix ends its trip.
    pub(crate) fn for_taxi(self, taxi_id: &str, end: bool) -> Self {
        Self { taxi_id: Some(taxi_id.to_owned()), end, ..self }
    }
}

impl From<prost::DecodeError> for DecodeError {
    fn from(error: prost::DecodeError) -> Self {
        Self::new(error.to_string())
    }
}
