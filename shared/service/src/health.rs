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
    probes: Arc<Mutex<Vec<Weak<ProbeState>>>>,
}

struct ProbeState {
    name: String,
    status: Mutex<Status>,
}

struct Status {
    last_beat: Option<Instant>,
    /// The reason why the probe is not ready.
    unready: Option<String>,
}

/// Reports the health of one loop or one dependency. The process takes the probe into account until its last clone is
/// dropped.
#[derive(Clone)]
pub struct Probe(Arc<ProbeState>);

impl Health {
    pub(crate) fn new(stall_timeout: Duration) -> Self {
        Self { stall_timeout, probes: Arc::default() }
    }

    /// Returns a new probe, which is not ready yet. After its first [`Probe::beat`], the probe counts as stalled
    /// whenever the heartbeats stop.
    pub fn probe(&self, name: &str) -> Probe {
        let status = Mutex::new(Status { last_beat: None, unready: Some("starting".to_owned()) });
        let probe = Arc::new(ProbeState { name: name.to_owned(), status });
        let mut probes = self.probes.lock();
        probes.retain(|probe| probe.strong_count() > 0);
        probes.push(Arc::downgrade(&probe));
        Probe(probe)
    }

    /// Returns the loops that have stopped making progress. An empty list means that the process is healthy.
    pub fn stalled(&self) -> Vec<String> {
        self.problems(|status| {
            let silence = status.last_beat?.elapsed();
            (silence > self.stall_timeout).then(|| format!("no progress for {} s", silence.as_secs()))
        })
    }

    /// Returns the probes that are not ready, with their reasons. An empty list means that the process is ready.
    pub fn unready(&self) -> Vec<String> {
        self.problems(|status| status.unready.clone())
    }

    /// Returns the number of probes that are in use.
    pub fn probes(&self) -> usize {
        self.probes.lock().iter().filter(|probe| probe.strong_count() > 0).count()
    }

    fn problems(&self, problem: impl Fn(&Status) -> Option<String>) -> Vec<String> {
        let probes = self.probes.lock();
        let live = probes.iter().filter_map(Weak::upgrade);
        live.filter_map(|probe| problem(&probe.status.lock()).map(|why| format!("{}: {why}", probe.name))).collect()
    }
}

impl Probe {
    /// Sends a heartbeat, which says that the loop is making progress. A loop that waits for a dependency should also
    /// send heartbeats, because a restart would not help it.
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
        let beat_at = Instant::now();
        while beat_at.elapsed().is_zero() {}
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
