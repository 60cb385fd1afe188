//! What every leader task is given.

use std::{sync::Arc, time::Duration};

use taxiflow_service::{Context, Shutdown};
use taxiflow_stream::{CancellableWait, Error, Outgoing, Result, SharedLog, Writer};

use crate::{topics::Topics, zone_file::FileZones};

/// How often a task that waits checks whether it should stop.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(super) struct LeaderContext {
    /// The shutdown of this context ends the tasks.
    pub ctx: Context,
    pub log: SharedLog,
    pub topics: Topics,
    pub file_zones: Arc<FileZones>,
}

impl LeaderContext {
    /// Sends the records and waits until the log has them, so that nothing piles up during an outage.
    pub fn deliver<'a>(&self, writer: &mut dyn Writer, records: impl IntoIterator<Item = Outgoing<'a>>) -> Result<()> {
        let mut wait = WhileLeader(&self.ctx.shutdown);
        wait.keep_waiting()?;
        wait.deliver(writer, records)
    }
}

/// Waits for as long as this process has shard 0.
struct WhileLeader<'a>(&'a Shutdown);

impl CancellableWait for WhileLeader<'_> {
    type Error = Error;

    fn keep_waiting(&mut self) -> Result<()> {
        if self.0.is_requested() { Err(Error::Unavailable("shard 0 has moved".to_owned())) } else { Ok(()) }
    }
}
