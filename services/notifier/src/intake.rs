//! Reads the alert topics for one webhook, and puts what it should get into its outbox.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    thread::JoinHandle,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use taxiflow_proto::{Alert, time::now_ms};
use taxiflow_service::{Context, Probe, Throttle, settings::WebhookSettings};
use taxiflow_stream::{Batch, Change, Lag, Member, Position, Reader, SharedLog, Start, Topic};

use crate::{
    limiter::Limiter,
    meters::{Fate, Meters},
    outbox::{Outbox, Parcel},
};

const STEP: Duration = Duration::from_millis(200);
/// A webhook that is new gets the alerts of this long ago, in case the notifier was the last service to start.
const FIRST_LOOK_BACK_MS: i64 = 600_000;

type Partition = (Topic, u32);

pub(crate) struct Intake {
    ctx: Context,
    webhook: WebhookSettings,
    reader: Box<dyn Reader>,
    member: Box<dyn Member>,
    /// `None` until the group has spoken.
    assigned: Arc<Mutex<Option<BTreeSet<Partition>>>>,
    reading: BTreeMap<Partition, Reading>,
    committed: (Instant, Vec<Position>),
    /// Kafka keeps a backlog for us. The log in memory would make the processor wait instead, so it is always read on.
    can_wait: bool,
    limiter: Limiter,
    held_back: u64,
    outbox: Arc<Outbox>,
    meters: Meters,
    lag: Lag,
    probe: Probe,
    throttle: Throttle,
}

struct Reading {
    next_offset: Option<u64>,
    /// Alerts that were raised before this are passed over.
    since_ms: i64,
}

impl Intake {
    pub fn join(
        ctx: &Context,
        log: &SharedLog,
        topics: &[Topic],
        (name, webhook): (&str, &WebhookSettings),
        outbox: Arc<Outbox>,
        meters: Meters,
    ) -> anyhow::Result<Self> {
        let (assigned, stage) = (Arc::<Mutex<Option<BTreeSet<Partition>>>>::default(), format!("notifier-{name}"));
        let told = assigned.clone();
        let listener = Box::new(move |change| match change {
            Change::Assigned(partitions) => told.lock().get_or_insert_default().extend(partitions),
            Change::Revoked(partitions) => {
                told.lock().get_or_insert_default().retain(|held| !partitions.contains(held))
            }
        });
        Ok(Self {
            ctx: ctx.clone(),
            webhook: webhook.clone(),
            reader: log.reader()?,
            member: log.join(&format!("taxiflow-{stage}"), topics, listener)?,
            assigned,
            reading: BTreeMap::new(),
            committed: (Instant::now(), Vec::new()),
            can_wait: !ctx.settings.kafka.brokers.is_empty(),
            limiter: Limiter::new(webhook),
            held_back: 0,
            outbox,
            meters,
            lag: Lag::watch(ctx, log, &stage),
            probe: ctx.health.probe(&stage),
            throttle: Throttle::default(),
        })
    }

    /// On a shutdown, it waits for the courier's request that is under way, and commits what has been delivered.
    pub fn run(mut self, courier: JoinHandle<()>) -> anyhow::Result<()> {
        while !self.ctx.shutdown.is_requested() {
            anyhow::ensure!(!courier.is_finished() || self.ctx.shutdown.is_requested(), "a webhook's courier has died");
            self.probe.beat();
            self.follow_assignment()?;
            if self.can_wait && self.outbox.is_full() {
                self.ctx.shutdown.wait(STEP);
            } else {
                self.reader.poll(STEP)?.iter().for_each(|batch| self.take(batch));
            }
            self.meters.waiting.set(self.outbox.len() as i64);
            self.lag.update_with(|| self.settled());
            if self.committed.0.elapsed() >= STEP {
                self.commit();
            }
        }
        // A panic there has been printed already.
        let _ = courier.join();
        self.commit();
        Ok(())
    }

    fn follow_assignment(&mut self) -> anyhow::Result<()> {
        let Some(mut assigned) = self.assigned.lock().clone() else { return Ok(()) };
        for ((topic, partition), _) in self.reading.extract_if(.., |held, _| !assigned.remove(held)) {
            self.reader.stop(&topic, partition)?;
            self.outbox.retain(|from| (&from.topic, from.partition) != (&topic, partition));
        }
        for (topic, partition) in assigned {
            let next_offset = self.ctx.wait_for("Kafka", || {
                self.probe.beat();
                self.member.committed(&topic, partition)
            })?;
            self.reader.start(&topic, partition, next_offset.map_or(Start::Oldest, Start::At))?;
            let since_ms = next_offset.map_or(now_ms() - FIRST_LOOK_BACK_MS, |_| i64::MIN);
            self.reading.insert((topic, partition), Reading { next_offset, since_ms });
        }
        self.probe.ready();
        Ok(())
    }

    fn take(&mut self, batch: &Batch) {
        let Batch { topic, partition, records, .. } = batch;
        let Some(reading) = self.reading.get_mut(&(topic.clone(), *partition)) else { return };
        reading.next_offset = Some(batch.next_offset());
        let (since_ms, wire) = (reading.since_ms, self.ctx.settings.wire());
        self.meters.stage.records.inc_by(records.len() as u64);
        for record in records.iter().filter(|record| record.timestamp_ms >= since_ms) {
            match wire.decode_alert(record.bytes()) {
                Ok(alert) if self.wants(&alert) => {
                    let processed_at_ms =
                        if alert.processed_at_ms > 0 { alert.processed_at_ms } else { record.timestamp_ms };
                    let from = Position { topic: topic.clone(), partition: *partition, offset: record.offset };
                    self.admit(Alert { processed_at_ms, ..alert }, from);
                }
                Ok(_) => {}
                Err(error) => {
                    self.meters.skipped.inc();
                    if self.throttle.allows() {
                        tracing::warn!("skipped {topic}/{partition}@{}: {error}", record.offset);
                    }
                }
            }
        }
    }

    fn wants(&self, alert: &Alert) -> bool {
        let WebhookSettings { types, zones, .. } = &self.webhook;
        (types.is_empty() || types.iter().any(|name| name == alert.kind().name()))
            && (zones.is_empty() || zones.iter().any(|zone| *zone == alert.zone_id || *zone == alert.zone_name))
    }

    fn admit(&mut self, alert: Alert, from: Position) {
        let fate = match self.limiter.admit(&alert) {
            Err(limit) => Fate::HeldBack(limit),
            Ok(()) if !self.can_wait && self.outbox.is_full() => Fate::Overflowed,
            Ok(()) => return self.outbox.push(Parcel { alert, held_back: std::mem::take(&mut self.held_back), from }),
        };
        self.held_back += 1;
        self.meters.count(fate);
    }

    /// The positions before which nothing is left to do.
    fn settled(&self) -> Vec<Position> {
        let read = self.reading.iter().filter_map(|((topic, partition), reading)| {
            Some(Position { topic: topic.clone(), partition: *partition, offset: reading.next_offset? })
        });
        read.map(|read| if self.can_wait { self.outbox.hold_back(read) } else { read }).collect()
    }

    /// A commit that fails costs only repeats, and the next makes up for it.
    fn commit(&mut self) {
        let settled = self.settled();
        if settled != self.committed.1 && self.member.commit(&settled).is_ok() {
            self.committed.1 = settled;
        }
        self.committed.0 = Instant::now();
    }
}
