//! Sends the fixes of a run in blocks, and stores the run's progress.
//!
//! Each fix has a sequence number within its run. Progress is stored only once the log has every fix before it. So a
//! resumed run never leaves out a fix. It may repeat fixes, which the shards drop by their sequence numbers.

use std::time::{Duration, Instant};

use taxiflow_proto::{Event, FixBlock, FixBlockBuilder, Message, Run, Wire, time::now_ms};
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{Log, Outgoing, Receipt, Topic, ensure, topics};

use crate::{fix::InputFix, log_sender::LogSender, request_sender::RequestSender, runs::StoredRuns};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

pub struct RunSender {
    sender: LogSender,
    wire: Wire,
    raw_topic: Topic,
    runs_topic: Topic,
    run: Run,
    /// The unsent fixes of each partition.
    blocks: Vec<FixBlockBuilder>,
    /// The ids of each partition's unsent heartbeats.
    heartbeats: Vec<Vec<String>>,
    catching_up: bool,
    /// This is `None` if city analytics is turned off.
    requests: Option<RequestSender>,
    /// Every fix with a lower sequence number has been pushed.
    next_sequence: u64,
    unconfirmed: Option<UnconfirmedProgress>,
    progress_stored_at: Instant,
    /// Whether the log failed to take a block. After that, nothing more may be sent and no progress may be stored.
    has_lost_a_block: bool,
}

/// Progress that may be stored as soon as the log confirms the receipt.
struct UnconfirmedProgress {
    receipt: Box<dyn Receipt>,
    sent_fixes: u64,
}

impl RunSender {
    /// Stores the run and waits until the log has it, so that no fix is ever in the log without its run.
    pub fn open(ctx: &Context, log: &dyn Log, runs: StoredRuns, run: Run) -> anyhow::Result<Self> {
        let raw_topic = ensure(ctx, log, &topics::RAW)?;
        let mut opened = Self {
            sender: LogSender::new(ctx, log)?,
            wire: ctx.settings.wire(),
            blocks: (0..raw_topic.partitions()).map(|_| FixBlockBuilder::for_run(run.id)).collect(),
            heartbeats: vec![Vec::new(); raw_topic.partitions() as usize],
            catching_up: false,
            requests: RequestSender::open(ctx, log, &raw_topic, run.id)?,
            raw_topic,
            runs_topic: runs.topic,
            next_sequence: run.sent_fixes,
            run,
            unconfirmed: None,
            progress_stored_at: Instant::now(),
            has_lost_a_block: false,
        };
        opened.store_progress(opened.next_sequence)?;
        opened.sender.flush()?;
        Ok(opened)
    }

    pub fn partition_of(&self, taxi_id: &str) -> u32 {
        self.raw_topic.partition_for(taxi_id.as_bytes())
    }

    /// Adds a fix to its partition's block, and sends the block if it is full. Sequence numbers must rise.
    #[inline]
    pub fn push(&mut self, partition: u32, taxi_id: &str, fix: InputFix, sequence: u64) -> anyhow::Result<()> {
        let block = &mut self.blocks[partition as usize];
        match fix.readings {
            None => block.push_at(fix.for_topic(taxi_id), sequence),
            Some(_) => block.push_at_with(fix.for_topic(taxi_id), &fix.readings(), sequence),
        }
        self.next_sequence = sequence + 1;
        if block.is_full() { self.send_block(partition) } else { Ok(()) }
    }

    /// Adds a sign of life to its partition's block. It has no sequence number, because a repeat does no harm.
    pub fn push_heartbeat(&mut self, partition: u32, taxi_id: &str) {
        self.heartbeats[partition as usize].push(taxi_id.to_owned());
    }

    /// Says whether the next fixes are made-up ones from the past, whose alerts nobody should be told about.
    #[inline]
    pub fn set_catching_up(&mut self, catching_up: bool) -> anyhow::Result<()> {
        if catching_up != self.catching_up {
            self.send_pending()?;
            self.catching_up = catching_up;
        }
        Ok(())
    }

    /// Records that every fix and request from before this time has been pushed.
    #[inline]
    pub fn set_watermark(&mut self, time_ms: i64) {
        if let Some(requests) = &mut self.requests {
            requests.set_watermark(time_ms);
        }
    }

    /// Adds a ride request. It does nothing if city analytics is turned off.
    pub fn push_request(&mut self, request: &Event<'_>) -> anyhow::Result<()> {
        self.with_requests(|requests, sender| requests.push(request, sender))
    }

    /// Sends all pushed fixes and requests, and then sleeps for at most `pause`. Fails with [`Stopped`] on a shutdown.
    ///
    /// Progress is stored here too, so even a caller that never has to wait must call this regularly.
    pub fn send_and_sleep(&mut self, pause: Duration) -> anyhow::Result<()> {
        self.send_pending()?;
        if let Some(progress) = &self.unconfirmed
            && progress.receipt.wait(Duration::ZERO)?
        {
            self.store_progress(progress.sent_fixes)?;
            self.unconfirmed = None;
        }
        let has_advanced = self.next_sequence > self.run.sent_fixes;
        if self.unconfirmed.is_none() && has_advanced && self.progress_stored_at.elapsed() >= PROGRESS_INTERVAL {
            self.unconfirmed =
                Some(UnconfirmedProgress { receipt: self.sender.receipt(), sent_fixes: self.next_sequence });
        }
        self.sender.sleep(pause)
    }

    /// Sends what is left and stores the final progress. `outcome` is the result of the loop that pushed the fixes.
    ///
    /// The run is finished if that loop succeeded, and can be resumed if a shutdown stopped the loop.
    pub fn close(mut self, outcome: anyhow::Result<()>) -> anyhow::Result<Run> {
        self.run.finished = match outcome {
            Ok(()) => true,
            Err(error) if error.is::<Stopped>() && !self.has_lost_a_block => false,
            Err(error) => return Err(error),
        };
        self.send_pending()?;
        if let Some(progress) = self.unconfirmed.take() {
            self.sender.await_delivery(&*progress.receipt)?;
        }
        self.sender.flush()?;
        self.store_progress(self.next_sequence)?;
        self.sender.flush()?;
        Ok(self.run)
    }

    fn send_pending(&mut self) -> anyhow::Result<()> {
        (0..self.raw_topic.partitions()).try_for_each(|partition| self.send_block(partition))?;
        let is_end_of_run = self.run.finished;
        self.with_requests(|requests, sender| requests.send_pending(is_end_of_run, sender))
    }

    fn with_requests(
        &mut self,
        send: impl FnOnce(&mut RequestSender, &mut LogSender) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let sent = self.requests.as_mut().map_or(Ok(()), |requests| send(requests, &mut self.sender));
        self.has_lost_a_block |= sent.is_err();
        sent
    }

    fn send_block(&mut self, partition: u32) -> anyhow::Result<()> {
        let builder = &mut self.blocks[partition as usize];
        let heartbeats = std::mem::take(&mut self.heartbeats[partition as usize]);
        if builder.is_empty() && heartbeats.is_empty() {
            return Ok(());
        }
        let block = FixBlock { heartbeats, catching_up: self.catching_up, ..builder.take(now_ms()) };
        self.sender.sent_fixes.inc_by(block.len() as u64);
        let sent = self.wire.encode_fixes(block, |key, value| {
            self.sender.send(Outgoing { topic: &self.raw_topic, partition, key, value: Some(value) })
        });
        self.has_lost_a_block |= sent.is_err();
        sent
    }

    fn store_progress(&mut self, sent_fixes: u64) -> anyhow::Result<()> {
        self.run.sent_fixes = sent_fixes;
        self.progress_stored_at = Instant::now();
        let key = self.run.input.as_bytes();
        let value = self.run.encode_to_vec();
        self.sender.send(Outgoing { topic: &self.runs_topic, partition: 0, key: Some(key), value: Some(&value) })
    }
}
