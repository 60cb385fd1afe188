//! What every service is given.

use std::{fmt::Display, sync::Arc, time::Duration};

use crate::{Health, Metrics, Settings, Shutdown};

/// Cheap to clone. In one process, all services share the settings, the metrics and the health.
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

/// A shutdown was requested while the service waited for something. It is a clean exit.
#[derive(Debug, thiserror::Error)]
#[error("stopped while waiting")]
pub struct Stopped;

impl Context {
    pub fn new(settings: Settings) -> Self {
        let health = Health::new(settings.service.stall_timeout.get());
        Self { settings: Arc::new(settings), metrics: Metrics::default(), health, shutdown: Shutdown::default() }
    }

    /// The same context with a shutdown of its own, so that services in one process can be stopped in turn.
    pub fn with_own_shutdown(&self) -> Self {
        Self { shutdown: Shutdown::default(), ..self.clone() }
    }

    /// Tries until it works, with back-off. Meanwhile the service is not ready, and one line in the log says why.
    /// Fails on an error that is not transient, and with [`Stopped`] on a shutdown.
    pub fn wait_for<T, E>(&self, what: &str, mut attempt: impl FnMut() -> Result<T, E>) -> anyhow::Result<T>
    where
        E: Transient + Display + Into<anyhow::Error>,
    {
        let (mut backoff, mut waiting) = (Backoff::default(), None);
        loop {
            let error = match attempt() {
                Err(error) if error.is_transient() => error,
                Err(error) => return Err(error.into()),
                Ok(value) => {
                    if waiting.is_some() {
                        tracing::info!("{what} answers");
                    }
                    return Ok(value);
                }
            };
            let probe = waiting.get_or_insert_with(|| {
                tracing::warn!("waiting for {what}: {error}");
                self.health.probe(what)
            });
            probe.not_ready(error.to_string());
            if self.shutdown.wait(backoff.next_pause()) {
                return Err(Stopped.into());
            }
        }
    }
}

/// Pauses that double from 50 ms to 2 s.
#[derive(Debug, Default)]
pub struct Backoff(Duration);

impl Backoff {
    pub fn next_pause(&mut self) -> Duration {
        self.0 = (self.0 * 2).clamp(Duration::from_millis(50), Duration::from_secs(2));
        self.0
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
    fn a_lasting_error_or_a_shutdown_ends_the_wait() {
        let ctx = Context::new(Settings::default());
        assert!(ctx.wait_for("Redis", || Err::<(), _>(Refused(false))).unwrap_err().is::<Refused>());
        ctx.shutdown.request();
        assert!(ctx.wait_for("Redis", || Err::<(), _>(Refused(true))).unwrap_err().is::<Stopped>());
    }
}
