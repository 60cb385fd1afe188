//! Whether a service is making progress, and whether it is ready.

use std::{
    sync::{Arc, Weak},
    time::{Duration, Instant},
};

use parking_lot::Mutex;

/// The probes of one process. Clones share them.
#[derive(Clone)]
pub struct Health {
    stall_timeout: Duration,
    parts: Arc<Mutex<Vec<Weak<Part>>>>,
}

struct Part {
    name: String,
    status: Mutex<Status>,
}

struct Status {
    last_beat: Option<Instant>,
    unready: Option<String>,
}

/// The voice of one loop or one dependency. It counts until its last clone is dropped.
#[derive(Clone)]
pub struct Probe(Arc<Part>);

impl Health {
    pub(crate) fn new(stall_timeout: Duration) -> Self {
        Self { stall_timeout, parts: Arc::default() }
    }

    /// A probe that is not ready yet. From its first [`Probe::beat`] on, it has to keep beating.
    pub fn probe(&self, name: &str) -> Probe {
        let status = Mutex::new(Status { last_beat: None, unready: Some("starting".to_owned()) });
        let part = Arc::new(Part { name: name.to_owned(), status });
        let mut parts = self.parts.lock();
        parts.retain(|part| part.strong_count() > 0);
        parts.push(Arc::downgrade(&part));
        Probe(part)
    }

    /// The loops that have stopped making progress. Empty means healthy.
    pub fn stalled(&self) -> Vec<String> {
        self.complaints(|status| {
            let silence = status.last_beat?.elapsed();
            (silence > self.stall_timeout).then(|| format!("no progress for {} s", silence.as_secs()))
        })
    }

    /// The parts that are not ready, with their reasons. Empty means ready.
    pub fn unready(&self) -> Vec<String> {
        self.complaints(|status| status.unready.clone())
    }

    /// How many probes there are.
    pub fn probes(&self) -> usize {
        self.parts.lock().iter().filter(|part| part.strong_count() > 0).count()
    }

    fn complaints(&self, complaint: impl Fn(&Status) -> Option<String>) -> Vec<String> {
        let parts = self.parts.lock();
        let live = parts.iter().filter_map(Weak::upgrade);
        live.filter_map(|part| complaint(&part.status.lock()).map(|why| format!("{}: {why}", part.name))).collect()
    }
}

impl Probe {
    /// The loop has come round. One that waits for a dependency beats too, since a restart would not help it.
    pub fn beat(&self) {
        self.0.status.lock().last_beat = Some(Instant::now());
    }

    pub fn ready(&self) {
        self.0.status.lock().unready = None;
    }

    pub fn not_ready(&self, reason: impl Into<String>) {
        self.0.status.lock().unready = Some(reason.into());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_that_stops_beating_is_stalled_until_it_is_gone() {
        let health = Health::new(Duration::ZERO);
        let probe = health.probe("shard 1");
        assert!(health.stalled().is_empty());
        probe.beat();
        let beaten = Instant::now();
        while beaten.elapsed().is_zero() {}
        assert!(health.stalled()[0].starts_with("shard 1: no progress"));
        drop(probe);
        assert!(health.stalled().is_empty());
    }

    #[test]
    fn readiness_follows_the_probe() {
        let health = Health::new(Duration::MAX);
        let probe = health.probe("Kafka");
        assert_eq!(health.unready(), ["Kafka: starting"]);
        probe.ready();
        assert!(health.unready().is_empty());
        probe.not_ready("no answer");
        assert_eq!(health.unready(), ["Kafka: no answer"]);
    }
}
