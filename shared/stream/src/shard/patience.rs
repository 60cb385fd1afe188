//! Waiting for the log, for as long as the shard is still ours.

use std::time::Duration;

use taxiflow_service::{Probe, Shutdown};

use crate::{Error, Outgoing, Receipt, Result, Writer};

const STEP: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub(super) struct Patience {
    /// Requested when the shard has to go without its last checkpoint.
    pub abandon: Shutdown,
    /// Beats while the shard waits: an outage is not a stall.
    pub probe: Probe,
}

impl Patience {
    pub fn send(&self, writer: &mut dyn Writer, record: Outgoing<'_>) -> Result<()> {
        self.until(|| writer.try_send(record, STEP))
    }

    pub fn await_delivery(&self, receipt: &dyn Receipt) -> Result<()> {
        self.until(|| receipt.wait(STEP))
    }

    fn until(&self, mut done: impl FnMut() -> Result<bool>) -> Result<()> {
        while !done()? {
            self.probe.beat();
            if self.abandon.is_requested() {
                return Err(Error::Unavailable("the shard was given up while it waited for Kafka".to_owned()));
            }
        }
        Ok(())
    }
}
