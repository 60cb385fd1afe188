//! What every service is given.

use std::{fmt::Display, sync::Arc};

use backon::BlockingRetryable;

use crate::{Backoff, Health, Metrics, Settings, Shutdown};

/// The settings, metrics, health and shutdown of a service. It is cheap to clone. Services in one process share the
/// settings, the metrics and the health.
#[derive(Clone)]
pub struct Context {
    pub settings: Arc<Settings>,
    pub metrics: Metrics,
    pub health: Health,
    pub shutdown: Shutdown,
}

/// An error that says whether trying again can help.
pub trait Transient {
    fn is_transient(&self) -> bool;
}

/// A shutdown was requested while the service waited for something. The process treats this error as a clean exit.
#[derive(Debug, thiserror::Error)]
#[error("stopped while waiting")]
pub struct Stopped;

impl Context {
    pub fn new(settings: Settings) -> Self {
        let health = Health::new(settings.service.stall_timeout.get());
        Self { settings: Arc::new(settings), metrics: Metrics::default(), health, shutdown: Shutdown::default() }
    }

    /// Returns the same context with a shutdown of its own, so that services in one process can be stopped one by one.
    pub fn with_own_shutdown(&self) -> Self {
        Self { shutdown: Shutdown::default(), ..self.clone() }
    }

    /// Calls `attempt` until it succeeds, with back-off. Meanwhile the service is not ready, and one log line says why.
    /// `what` names the dependency.
    ///
    /// Fails on an error that is not transient, and with [`Stopped`] on a shutdown.
    pub fn wait_for<T, E>(&self, what: &str, mut attempt: impl FnMut() -> Result<T, E>) -> anyhow::Result<T>
    where
        E: Transient + Display + Into<anyhow::Error>,
    {
        let mut is_first_attempt = true;
        // A shutdown ends a pause early, and must not be followed by another attempt, which could block.
        let attempt_unless_stopped = || {
            if !std::mem::take(&mut is_first_attempt) && self.shutdown.is_requested() {
                return Ok(None);
            }
            attempt().map(Some)
        };
        let shutdown = self.shutdown.clone();
        let mut outage_probe = None;
        let outcome = attempt_unless_stopped
            .retry(Backoff::default())
            .sleep(move |pause| _ = shutdown.wait(pause))
            .when(E::is_transient)
            .notify(|error, _| {
                let probe = outage_probe.get_or_insert_with(|| {
                    tracing::warn!(dependency = what, %error, "waiting for a dependency");
                    self.health.probe(what)
                });
                probe.not_ready(error.to_string());
            })
            .call();
        let value = outcome.map_err(Into::into)?.ok_or(Stopped)?;
        if outage_probe.is_some() {
            tracing::info!(dependency = what, "a dependency answers");
        }
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, thiserror::Error)]
    #[error("refused")]
    struct Refused(bool);

    impl Transient for Refused {
        fn is_transient(&self) -> bool {
            self.0
        }
    }

    #[test]
    fn a_waiting_service_is_not_ready_until_its_dependency_answers() {
        let ctx = Context::new(Settings::default());
        let seen =
            ctx.wait_for("Redis", || Some(ctx.health.unready()).filter(|why| !why.is_empty()).ok_or(Refused(true)));
        assert_eq!(seen.unwrap(), ["Redis: refused"]);
        assert!(ctx.health.unready().is_empty());
    }

    #[test]
    fn a_permanent_error_or_a_shutdown_ends_the_wait() {
        let ctx = Context::new(Settings::default());
        assert!(ctx.wait_for("Redis", || Err::<(), _>(Refused(false))).unwrap_err().is::<Refused>());
        ctx.shutdown.request();
        assert!(ctx.wait_for("Redis", || Err::<(), _>(Refused(true))).unwrap_err().is::<Stopped>());
    }

    #[test]
    fn no_further_attempt_follows_a_shutdown() {
        let ctx = Context::new(Settings::default());
        let mut attempts = 0;
        let outcome = ctx.wait_for("Redis", || {
            attempts += 1;
            if attempts == 2 {
                ctx.shutdown.request();
            }
            Err::<(), _>(Refused(true))
        });
        assert!(outcome.unwrap_err().is::<Stopped>());
        assert_eq!(attempts, 2);
    }
}
