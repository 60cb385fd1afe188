//! The thread that keeps the feed current.
//!
//! The follower loads the live store's snapshot once, and reads the topics from the offsets that came with the
//! snapshot, so it misses no row. After that it needs no store. It joins no consumer group, because every gateway reads
//! every partition.

use std::{
    collections::HashSet,
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use taxiflow_proto::{
    AlertKind, DecodeError, FleetMetrics, RejectReason, Run, ShardTotals, Wire, decode, time::now_ms,
};
use taxiflow_service::{Context, Probe, Throttle, metrics::StageMetrics};
use taxiflow_store::{SharedLiveStore, Snapshot};
use taxiflow_stream::{
    Batch, Lag, Position, Reader, Record, Start,
    erasures::{Erasures, Origin},
};

use super::{AlertRing, Feed, RejectList};
use crate::{metrics::GatewayMetrics, topics::Topics};

const STAGE: &str = "gateway";
const IDLE_WAIT: Duration = Duration::from_millis(500);
/// Clients may connect after this long, even if the backlog is not read by then.
const MAX_CATCH_UP: Duration = Duration::from_secs(5);
/// Each change set costs one write for each client. So with more clients, change sets are made less often.
const UPDATE_INTERVAL_PER_CLIENT: Duration = Duration::from_micros(55);
const MIN_UPDATE_INTERVAL: Duration = Duration::from_millis(2);

/// Keeps the feed current until a shutdown is requested. It must run on a blocking thread of the runtime.
pub fn follow(
    ctx: &Context,
    feed: &Feed,
    topics: &Topics,
    live: &SharedLiveStore,
    metrics: &GatewayMetrics,
    probe: &Probe,
) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Handle::current();
    let snapshot = ctx.wait_for("the live store", || runtime.block_on(live.snapshot()))?;

    let mut follower = ctx.wait_for("the topics", || Follower::start(ctx, feed, topics, metrics, &snapshot))?;
    follower.load(snapshot);
    follower.catch_up()?;
    feed.loaded.store(true, Ordering::Release);
    probe.ready();

    let lag = Lag::watch(ctx, &topics.log, STAGE);
    while !ctx.shutdown.is_requested() {
        follower.step(IDLE_WAIT)?;
        lag.update(&*follower.reader);
        feed.lag.store(lag.records(), Ordering::Relaxed);
        probe.beat();
    }
    Ok(())
}

struct Follower<'a> {
    ctx: &'a Context,
    feed: &'a Feed,
    topics: &'a Topics,
    metrics: &'a GatewayMetrics,
    reader: Box<dyn Reader>,
    wire: Wire,
    /// The end offsets at start-up, of the partitions that have not been read that far yet.
    backlog: Vec<Position>,
    /// The alert partitions whose older records were skipped. A partition leaves this set with its first record.
    truncated_alerts: HashSet<u32>,
    /// Something has changed since the clients were last notified.
    has_changes: bool,
    next_update: Instant,
    next_cleanup: Instant,
    stage: StageMetrics,
    warnings: Throttle,
}

impl<'a> Follower<'a> {
    fn start(
        ctx: &'a Context,
        feed: &'a Feed,
        topics: &'a Topics,
        metrics: &'a GatewayMetrics,
        snapshot: &Snapshot,
    ) -> taxiflow_stream::Result<Self> {
        let mut follower = Self {
            ctx,
            feed,
            topics,
            metrics,
            reader: topics.log.reader()?,
            wire: ctx.settings.wire(),
            backlog: Vec::new(),
            truncated_alerts: HashSet::new(),
            has_changes: true,
            next_update: Instant::now(),
            next_cleanup: Instant::now(),
            stage: ctx.metrics.stage(STAGE),
            warnings: Throttle::default(),
        };
        // The erasures must be known before the first record that they cover.
        *feed.erasures.write() = Erasures::load(&*topics.log, &topics.erasures)?;
        // `None` continues from the snapshot's offsets. A number reads that many of the topic's last records.
        let tails = [
            (&topics.processed, None),
            (&topics.rows, None),
            (&topics.alerts, Some(AlertRing::CAPACITY as u64)),
            (&topics.operator_alerts, Some(AlertRing::CAPACITY as u64)),
            (&topics.rejected, Some(RejectList::READ_AT_START)),
            // One record is not enough, because transaction markers take offsets too.
            (&topics.fleet, Some(16)),
            (&topics.runs, Some(u64::MAX)),
            (&topics.shard_totals, Some(u64::MAX)),
            (&topics.zones, Some(u64::MAX)),
            (&topics.occupancy, Some(u64::MAX)),
            (&topics.erasures, Some(u64::MAX)),
        ];
        for (topic, tail) in tails {
            for partition in 0..topic.partitions() {
                let available = topics.log.offsets(topic, partition)?;
                let stored = || {
                    snapshot.offsets.iter().find(|stored| stored.topic == topic.name() && stored.partition == partition)
                };
                let wanted = match tail {
                    Some(tail) => available.end.saturating_sub(tail.div_ceil(topic.partitions().into())),
                    None => stored().map_or(0, |stored| stored.offset),
                };
                // An offset beyond the end belongs to an earlier topic of this name.
                let skips = available.start < wanted && wanted <= available.end;
                follower.reader.start(topic, partition, if skips { Start::At(wanted) } else { Start::Oldest })?;
                follower.truncated_alerts.extend(topics.alert_partition(topic, partition).filter(|_| skips));
                if !available.is_empty() && wanted != available.end {
                    follower.backlog.push(Position { topic: topic.clone(), partition, offset: available.end });
                }
            }
        }
        Ok(follower)
    }

    fn load(&mut self, snapshot: Snapshot) {
        let erasures = self.feed.erasures.read();
        let mut table = self.feed.taxis.write();
        for taxi in snapshot.taxis.iter().filter(|taxi| !erasures.covers_stored(taxi.id(), taxi.row().version)) {
            table.apply(&taxi.row(), &taxi.readings());
        }
        *self.feed.fleet.write() = snapshot.fleet.unwrap_or_default();
    }

    /// Reads what the topics held at the start, so that the first clients do not get old records as changes.
    fn catch_up(&mut self) -> taxiflow_stream::Result<()> {
        let deadline = Instant::now() + MAX_CATCH_UP;
        while !self.backlog.is_empty() && Instant::now() < deadline && !self.ctx.shutdown.is_requested() {
            self.step(Duration::from_millis(20))?;
            for read in self.reader.positions() {
                self.backlog.retain(|end| {
                    end.topic != read.topic || end.partition != read.partition || read.offset < end.offset
                });
            }
        }
        Ok(())
    }

    fn step(&mut self, idle_wait: Duration) -> taxiflow_stream::Result<()> {
        let wait =
            if self.has_changes { self.next_update.saturating_duration_since(Instant::now()) } else { idle_wait };
        let batches = self.reader.poll(wait)?;
        let began = Instant::now();
        for batch in &batches {
            self.stage.records.inc_by(batch.records.len() as u64);
            if batch.topic == self.topics.erasures {
                batch.records.iter().for_each(|record| self.has_changes |= self.feed.apply_erasure(record));
                continue;
            }
            for record in batch.records.iter().filter(|record| record.value.is_some()) {
                if let Err(error) = self.apply(batch, record) {
                    self.metrics.feed_undecodable.inc();
                    if self.warnings.allows() {
                        tracing::warn!(
                            topic = %batch.topic,
                            partition = batch.partition,
                            offset = record.offset,
                            %error,
                            "the live feed skipped an unreadable record"
                        );
                    }
                }
            }
        }
        let now = Instant::now();
        if now >= self.next_update {
            self.notify_clients(now);
        }
        self.stage.busy.inc_by(began.elapsed().as_secs_f64());
        Ok(())
    }

    fn apply(&mut self, batch: &Batch, record: &Record) -> Result<(), DecodeError> {
        let feed = self.feed;
        let topics = self.topics;
        let topic = &batch.topic;
        let bytes = record.bytes();
        if *topic == topics.processed || *topic == topics.rows {
            self.apply_rows(batch.partition, bytes, *topic == topics.processed)?;
        } else if let Some(alert_partition) = topics.alert_partition(topic, batch.partition) {
            let alert = self.wire.decode_alert(bytes)?;
            if feed.erasures.read().covers(&alert.taxi_id, Origin::of_alert(batch.partition, &alert)) {
                return Ok(());
            }
            let has_older = self.truncated_alerts.remove(&alert_partition);
            let mut ring = feed.alerts.write();
            if alert.kind() == AlertKind::Sos {
                ring.push_sos(topics.sos_partition(batch.partition), record.offset, alert, has_older);
            } else if has_older {
                ring.begin_after(alert_partition, &alert);
            } else {
                ring.push(alert_partition, alert);
            }
            self.has_changes = true;
        } else if *topic == topics.fleet {
            self.apply_fleet(self.wire.decode_fleet(bytes)?);
        } else if *topic == topics.rejected {
            let reject = self.wire.decode_reject(bytes)?;
            if feed.erasures.read().covers(&reject.taxi_id, Origin::of_reject(batch.partition, &reject)) {
                return Ok(());
            }
            // Only the processor's rejects have a version.
            if reject.reason() == RejectReason::TooManyTaxis && reject.version.is_some() && feed.is_loaded() {
                feed.admission.lock().note_refusal(&reject.taxi_id, &topics.raw, now_ms());
            }
            feed.rejects.lock().push(batch.partition, record.offset, reject);
        } else if *topic == topics.zones {
            feed.zones.write().apply_zone(record.offset, decode(bytes)?);
        } else if *topic == topics.occupancy {
            feed.zones.write().apply_occupancy(decode(bytes)?);
        } else if *topic == topics.shard_totals {
            let ShardTotals { shard, version, .. } = decode(bytes)?;
            feed.shard_offsets.lock().insert(shard, version.unwrap_or_default().offset);
        } else if *topic == topics.runs {
            let run: Run = decode(bytes)?;
            let mut newest = feed.run.lock();
            if newest.as_ref().is_none_or(|newest| run.id >= newest.id) {
                *newest = Some(run);
            }
        }
        Ok(())
    }

    /// Only `fresh` rows count for latency. The others are old rows that a shard has published again.
    fn apply_rows(&mut self, shard: u32, bytes: &[u8], fresh: bool) -> Result<(), DecodeError> {
        let feed = self.feed;
        let mut block = self.wire.decode_rows(bytes)?;
        feed.erasures.read().remove_rows(shard, &mut block);
        let mut table = feed.taxis.write();
        block.rows().zip(block.readings()).for_each(|(row, readings)| table.apply(&row, &readings));
        drop(table);
        self.has_changes = true;

        if fresh && feed.is_loaded() {
            let now_ms = now_ms();
            let mut latency = feed.latency.lock();
            for span in block.spans.iter().filter(|span| span.sent_at_ms > 0) {
                latency.record_latency(span, now_ms);
                self.metrics.feed_latency_seconds.observe((now_ms - span.sent_at_ms).max(0) as f64 / 1000.0);
            }
        }
        Ok(())
    }

    fn apply_fleet(&mut self, fleet: FleetMetrics) {
        let feed = self.feed;
        let before = *feed.fleet.read();
        if fleet.version < before.version {
            return;
        }
        *feed.fleet.write() = fleet;
        self.has_changes = true;
        if feed.is_loaded() {
            let fixes = |fleet: FleetMetrics| fleet.totals.unwrap_or_default().fixes();
            feed.latency.lock().count_fixes(fixes(fleet).saturating_sub(fixes(before)), now_ms());
        }
    }

    /// Completes a change set, and wakes the clients if anything has changed.
    fn notify_clients(&mut self, now: Instant) {
        let feed = self.feed;
        let clients = feed.changed.receiver_count() as u32;
        let mut table = feed.taxis.write();
        table.close_change_set(clients > 0, now);
        if now >= self.next_cleanup {
            // Removing ended taxis costs every client a new snapshot, so it is done rarely.
            let keep_ended = self.ctx.settings.processor.keep_ended;
            self.next_cleanup = now + (keep_ended.get() / 24).max(Duration::from_secs(1));
            table.forget_ended(now_ms() - keep_ended.as_ms());
            self.has_changes = true;
        }
        self.metrics.feed_taxis.set(table.len() as i64);
        drop(table);

        if std::mem::take(&mut self.has_changes) {
            feed.changed.send_replace(());
            self.next_update = now + MIN_UPDATE_INTERVAL.max(UPDATE_INTERVAL_PER_CLIENT * clients);
        }
    }
}
