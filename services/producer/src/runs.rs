//! Finds earlier runs after a restart, and creates new runs. A run is one replay or one simulation.

use std::collections::HashMap;

use taxiflow_proto::{FORMAT, Run, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Topic, ensure, topics};

/// The latest run of each input, as the runs topic has it.
pub struct StoredRuns {
    pub topic: Topic,
    by_input: HashMap<String, StoredRun>,
}

struct StoredRun {
    run: Run,
    stored_at_ms: i64,
}

impl StoredRuns {
    pub fn load(ctx: &Context, log: &dyn Log) -> anyhow::Result<Self> {
        let topic = ensure(ctx, log, &topics::RUNS)?;
        let mut by_input = HashMap::new();
        let oldest = log.offsets(&topic, 0)?.start;
        log.read_to_end(&topic, 0, oldest, &mut |record| match taxiflow_proto::decode::<Run>(record.bytes()) {
            Ok(run) => {
                by_input.insert(run.input.clone(), StoredRun { run, stored_at_ms: record.timestamp_ms });
            }
            Err(error) => tracing::warn!(%topic, offset = record.offset, %error, "skipped an unreadable record"),
        })?;
        Ok(Self { topic, by_input })
    }

    /// Returns the newest run whose input's name begins with the prefix.
    pub fn newest(&self, input_prefix: &str) -> Option<&Run> {
        self.with_prefix(input_prefix).map(|stored| &stored.run).max_by_key(|run| run.id)
    }

    /// Returns the last time at which a run whose input's name begins with the prefix stored its progress.
    pub fn last_stored_ms(&self, input_prefix: &str) -> Option<i64> {
        self.with_prefix(input_prefix).map(|stored| stored.stored_at_ms).max()
    }

    fn with_prefix(&self, input_prefix: &str) -> impl Iterator<Item = &StoredRun> {
        self.by_input.values().filter(move |stored| stored.run.input.starts_with(input_prefix))
    }

    /// Creates a run with a higher id than all earlier runs, even if the clock was set back.
    pub fn new_run(&self, input: String) -> Run {
        let started_at_ms = now_ms();
        let id_from_clock = started_at_ms.unsigned_abs() * 1024 + rand::random_range(0..1024);
        let id = id_from_clock.max(self.newest("").map_or(0, |run| run.id.saturating_add(1)));
        Run { format: FORMAT, id, input, started_at_ms, ..Run::default() }
    }
}
