//! The error of both stores.

/// Why an operation on a store failed. The text is for operators, not for a gateway's clients.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The server is down, busy or refuses us. Wait and try again.
    #[error("{0}")]
    Unavailable(String),
    /// A setting is wrong, or the store holds something that this release cannot read. Trying again cannot help.
    #[error("{0}")]
    Unfit(String),
}

impl Error {
    /// Returns an error that does not go away when the operation is tried again.
    pub(crate) fn permanent(message: impl Into<String>) -> Self {
        Self::Unfit(message.into())
    }
}

impl taxiflow_service::Transient for Error {
    fn is_transient(&self) -> bool {
        matches!(self, Self::Unavailable(_))
    }
}

impl From<taxiflow_folder::Error> for Error {
    fn from(error: taxiflow_folder::Error) -> Self {
        if error.is_transient() { Self::Unavailable(error.to_string()) } else { Self::permanent(error.to_string()) }
    }
}

pub type Result<T> = std::result::Result<T, Error>;
