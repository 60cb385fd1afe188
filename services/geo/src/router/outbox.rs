//! The router's records, from when they are made until the log has them.

use std::time::Duration;

use taxiflow_stream::{Outgoing, Receipt, Result, SharedLog, Topic, Writer};

const MAX_BYTES: usize = 2 << 20;
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Outbox {
    log: SharedLog,
    records: Vec<(Topic, u32, Vec<u8>)>,
    bytes: usize,
    /// One that ran out of patience, and goes on with the next call.
    attempt: Option<Attempt>,
}

struct Attempt {
    writer: Box<dyn Writer>,
    queued: usize,
    receipt: Option<Box<dyn Receipt>>,
}

impl Outbox {
    pub fn new(log: SharedLog) -> Self {
        Self { log, records: Vec::new(), bytes: 0, attempt: None }
    }

    pub fn push(&mut self, topic: &Topic, partition: u32, value: Vec<u8>) {
        self.bytes += value.len();
        self.records.push((topic.clone(), partition, value));
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= MAX_BYTES
    }

    /// Succeeds once the log has every record. After a failure, call it again before pushing more.
    pub fn deliver(&mut self) -> anyhow::Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }
        let mut attempt = match self.attempt.take() {
            Some(attempt) => attempt,
            None => Attempt { writer: self.log.writer()?, queued: 0, receipt: None },
        };
        if !attempt.go_on(&self.records)? {
            self.attempt = Some(attempt);
            anyhow::bail!("it has taken nothing for {PATIENCE:?}");
        }
        (self.records, self.bytes) = (Vec::new(), 0);
        Ok(())
    }
}

impl Attempt {
    fn go_on(&mut self, records: &[(Topic, u32, Vec<u8>)]) -> Result<bool> {
        while let Some((topic, partition, value)) = records.get(self.queued) {
            let record = Outgoing { topic, partition: *partition, key: None, value: Some(value) };
            if !self.writer.try_send(record, PATIENCE)? {
                return Ok(false);
            }
            self.queued += 1;
        }
        self.receipt.get_or_insert_with(|| self.writer.receipt()).wait(PATIENCE)
    }
}
