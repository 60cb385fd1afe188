//! Reads the alert topics for one webhook, and queues the alerts that pass its filter and its limits.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    thread::JoinHandle,
    time::{Duration, Instant},
};

use taxiflow_proto::Alert;
use taxiflow_service::{Context, Probe, Throttle, settings::WebhookSettings};
use taxiflow_stream::{
    Batch, Lag, Member, Position, Reader, SharedLog, Start, Topic,
    sink::{Assignment, Partition, WaitingPartitions, later_format},
};

use crate::{
    limiter::Limiter,
    metrics::{Outcome, WebhookMetrics},
    queue::{AlertQueue, PendingAlert},
    repeats::Repeats,
    start,
};

/// The longest wait of one turn of the loop, and the shortest time between two commits.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

pub(crate) struct AlertReader {
    ctx: Context,
    webhook: WebhookSettings,
    log: SharedLog,
    topics: Vec<Topic>,
    reader: Box<dyn Reader>,
    member: Box<dyn Member>,
    assignment: Assignment,
    /// How far each assigned partition has been read. It is `None` while the group has no offset and no record has come.
    next_offsets: BTreeMap<Partition, Option<u64>>,
    waiting: WaitingPartitions,
    committed: Vec<Position>,
    last_commit_attempt: Instant,
    /// Whether reading may pause while the queue is full. Kafka or the data folder keeps the backlog. The log in memory
    /// would block the processor instead, so there the reader goes on, and drops the alerts that do not fit.
    can_pause: bool,
    repeats: Repeats,
    limiter: Limiter,
    /// How many alerts were dropped since the last one that was queued.
    held_back: u64,
    queue: Arc<AlertQueue>,
    metrics: WebhookMetrics,
    lag: Lag,
    probe: Probe,
    throttle: Throttle,
}

impl AlertReader {
    /// Joins the consumer group of the webhook with this name.
    pub fn join(
        ctx: &Context,
        log: &SharedLog,
        topics: &[Topic],
        name: &str,
        webhook: &WebhookSettings,
        queue: Arc<AlertQueue>,
        metrics: WebhookMetrics,
    ) -> anyhow::Result<Self> {
        let stage = format!("notifier-{name}");
        let assignment = Assignment::default();
        Ok(Self {
            ctx: ctx.clone(),
            webhook: webhook.clone(),
            log: log.clone(),
            topics: topics.to_vec(),
            reader: log.reader()?,
            member: log.join(&format!("taxiflow-{stage}"), topics, assignment.listener())?,
            assignment,
            next_offsets: BTreeMap::new(),
            waiting: WaitingPartitions::new(ctx, &stage),
            committed: Vec::new(),
            last_commit_attempt: Instant::now(),
            can_pause: log.keeps_backlog(),
            repeats: Repeats::default(),
            limiter: Limiter::new(webhook),
            held_back: 0,
            queue,
            metrics,
            lag: Lag::watch(ctx, log, &stage),
            probe: ctx.health.probe(&stage),
            throttle: Throttle::default(),
        })
    }

    /// Runs until a shutdown is requested. Then it waits for the sender's last request, and commits what was delivered.
    pub fn run(mut self, sender: JoinHandle<()>) -> anyhow::Result<()> {
        while !self.ctx.shutdown.is_requested() {
            anyhow::ensure!(!sender.is_finished() || self.ctx.shutdown.is_requested(), "a webhook's sender has died");
            self.probe.beat();
            if let Some(partitions) = self.assignment.if_changed() {
                self.reassign(partitions)?;
                self.probe.ready();
            }
            if self.can_pause && self.queue.is_full() {
                self.ctx.shutdown.wait(POLL_INTERVAL);
            } else {
                for batch in self.reader.poll(POLL_INTERVAL)? {
                    self.take(&batch)?;
                }
                self.pass_markers();
            }
            self.metrics.waiting.set(self.queue.len() as i64);
            self.lag.update_with(|| self.finished_positions());
            if self.last_commit_attempt.elapsed() >= POLL_INTERVAL {
                self.commit();
            }
        }
        // If the sender panicked, the panic has been printed already.
        let _ = sender.join();
        self.commit();
        Ok(())
    }

    /// Stops the partitions that were revoked and leaves their queued alerts to the next owner. Starts the new ones.
    fn reassign(&mut self, assigned: BTreeSet<Partition>) -> anyhow::Result<()> {
        for ((topic, partition), _) in self.next_offsets.extract_if(.., |held, _| !assigned.contains(held)) {
            self.reader.stop(&topic, partition)?;
            self.queue.remove_partition(&topic, partition);
            // If the partition comes back, the alerts that have just left the queue are read again, and must be sent.
            self.repeats = Repeats::default();
            self.waiting.remove(&(topic, partition));
        }
        if !assigned.is_empty() {
            self.ctx.wait_for("Kafka", || {
                self.probe.beat();
                start::commit_if_new(&*self.log, &*self.member, &self.topics, &self.probe)
            })?;
        }
        for (topic, partition) in assigned {
            if self.next_offsets.contains_key(&(topic.clone(), partition)) {
                continue;
            }
            let next_offset = self.ctx.wait_for("Kafka", || {
                self.probe.beat();
                self.member.committed(&topic, partition)
            })?;
            match next_offset {
                Some(offset) => {
                    let read = self.ctx.wait_for("Kafka", || self.member.committed_fingerprints(&topic, partition))?;
                    self.reader.resume(&topic, partition, offset, &read)?;
                }
                None => self.reader.start(&topic, partition, Start::Oldest)?,
            }
            self.next_offsets.insert((topic, partition), next_offset);
        }
        Ok(())
    }

    fn take(&mut self, batch: &Batch) -> anyhow::Result<()> {
        let Batch { topic, partition, records, .. } = batch;
        let Some(next_offset) = self.next_offsets.get_mut(&(topic.clone(), *partition)) else { return Ok(()) };
        *next_offset = Some(batch.next_offset());
        let wire = self.ctx.settings.wire();
        self.metrics.stage.records.inc_by(records.len() as u64);
        for record in records {
            if let Some(format) = later_format(record) {
                self.next_offsets.insert((topic.clone(), *partition), Some(record.offset));
                self.waiting
                    .insert(Position { topic: topic.clone(), partition: *partition, offset: record.offset }, format);
                return Ok(self.reader.stop(topic, *partition)?);
            }
            match wire.decode_alert(record.bytes()) {
                Ok(alert) if self.passes_filter(&alert) => {
                    let processed_at_ms =
                        if alert.processed_at_ms > 0 { alert.processed_at_ms } else { record.timestamp_ms };
                    let origin = Position { topic: topic.clone(), partition: *partition, offset: record.offset };
                    self.enqueue(Alert { processed_at_ms, ..alert }, origin);
                }
                Ok(_) => {}
                Err(error) => {
                    self.metrics.skipped.inc();
                    if self.throttle.allows() {
                        let offset = record.offset;
                        tracing::warn!(%topic, partition, offset, %error, "skipped an unreadable record");
                    }
                }
            }
        }
        Ok(())
    }

    /// Counts the transaction markers after the last record as read. Otherwise the group would always lag by one.
    fn pass_markers(&mut self) {
        for Position { topic, partition, offset } in self.reader.positions() {
            if let Some(next_offset) = self.next_offsets.get_mut(&(topic, partition)) {
                *next_offset = Some(offset);
            }
        }
    }

    fn passes_filter(&self, alert: &Alert) -> bool {
        let WebhookSettings { types, zones, .. } = &self.webhook;
        (types.is_empty() || types.iter().any(|name| name == alert.kind().name()))
            && (zones.is_empty() || zones.iter().any(|zone| *zone == alert.zone_id || *zone == alert.zone_name))
    }

    /// Queues the alert, or counts why it is dropped.
    fn enqueue(&mut self, alert: Alert, origin: Position) {
        if alert.catching_up {
            return self.metrics.count(Outcome::HeadStart);
        }
        if self.repeats.is_repeat(&alert) {
            return self.metrics.count(Outcome::Repeated);
        }
        let outcome = match self.limiter.admit(&alert) {
            Err(limit) => Outcome::HeldBack(limit),
            Ok(()) if !self.can_pause && !self.queue.has_room_for(&alert) => Outcome::Overflowed,
            Ok(()) => {
                let held_back = std::mem::take(&mut self.held_back);
                return self.queue.push(PendingAlert { alert, held_back, origin });
            }
        };
        self.held_back += 1;
        self.metrics.count(outcome);
    }

    /// Returns, for each partition, the position before which no record has to be read again.
    fn finished_positions(&self) -> Vec<Position> {
        let finished = |((topic, partition), next_offset): (&Partition, &Option<u64>)| {
            let next_offset = (*next_offset)?;
            let first_queued = if self.can_pause { self.queue.first_offset(topic, *partition) } else { None };
            Some(Position { topic: topic.clone(), partition: *partition, offset: first_queued.unwrap_or(next_offset) })
        };
        self.next_offsets.iter().filter_map(finished).collect()
    }

    /// Commits the finished positions. A failed commit can only cause repeats, and the next commit replaces it.
    fn commit(&mut self) {
        let finished = self.finished_positions();
        if finished != self.committed && self.member.commit_with_fingerprints(&finished, &*self.reader).is_ok() {
            self.committed = finished;
        }
        self.last_commit_attempt = Instant::now();
    }
}
