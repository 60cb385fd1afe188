//! What one operation on Redis works with, and how it can fail.

use std::sync::Arc;

use redis::{RedisError, aio::MultiplexedConnection};

use crate::Error;

/// The connection that one operation uses from start to end. If Redis restarts midway, the whole operation fails.
pub(super) struct Session {
    pub(super) connection: MultiplexedConnection,
    pub(super) keys: Arc<Keys>,
}

/// The names of the keys, with the configured prefix.
pub(super) struct Keys {
    pub(super) taxis: String,
    pub(super) ids: String,
    pub(super) geo: String,
    pub(super) ended: String,
    pub(super) alerts: String,
    pub(super) alert_order: String,
    pub(super) fleet: String,
    pub(super) offsets: String,
    pub(super) view_prefix: String,
}

impl Keys {
    pub(super) fn new(prefix: &str) -> Self {
        let key = |name| format!("{prefix}{name}");
        Self {
            taxis: key("taxis"),
            ids: key("ids"),
            geo: key("geo"),
            ended: key("ended"),
            alerts: key("alerts"),
            alert_order: key("alert_order"),
            fleet: key("fleet"),
            offsets: key("offsets"),
            view_prefix: key("city:"),
        }
    }
}

/// Why an operation failed.
pub(super) enum Failure {
    /// Redis or the connection failed.
    Redis(RedisError),
    /// Redis answered with a value that cannot be read.
    Value(Error),
}

pub(super) type Attempt<T> = Result<T, Failure>;

impl From<RedisError> for Failure {
    fn from(error: RedisError) -> Self {
        Self::Redis(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Value(error)
    }
}
