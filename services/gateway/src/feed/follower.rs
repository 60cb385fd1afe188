//! The thread that keeps the feed current.
//!
//! It loads the live store's snapshot once, and goes on from the offsets that came with it, so nothing falls between the
//! two. After that it needs no store. It joins no group: every gateway reads every partition.

use std::{
    collections::HashSet,
    sync::atomic::Ordering,
    time::{Duration, Instant},
};

use taxiflow_proto::{DecodeError, FleetMetrics, Run, ShardTotals, Wire, decode, time::now_ms};
use taxiflow_service::{Context, Probe, Throttle, metrics::StageMetrics};
use taxiflow_store::{SharedLiveStore, Snapshot};
use taxiflow_stream::{Batch, Lag, Position, Reader, Record, Start};

use super::{AlertRing, Feed, RejectList};
use crate::{metrics::GatewayMetrics, topics::Topics};

const STAGE: &str = "gateway";
const IDLE_WAIT: Duration = Duration::from_millis(500);
/// Clients are let in after this long, even if the backlog is not read by then.
const MAX_CATCH_UP: Duration = Duration::from_secs(5);
/// A round costs each client a write, so the more there are, the more changes go into one.
const ROUND_TIME_PER_CLIENT: Duration = Duration::from_micros(55);
const MIN_ROUND_TIME: Duration = Duration::from_millis(2);

/// Blocks until the shutdown. It must run on a blocking thread of the runtime.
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
    /// Where the partitions that had something to read ended at the start.
    backlog: Vec<Position>,
    /// The alert partitions whose older records were passed over, until their first is read.
    cut_alerts: HashSet<u32>,
    /// Clients have not been told of something.
    news: bool,
    next_round: Instant,
    next_sweep: Instant,
    stage: StageMetrics,
    complaints: Throttle,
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
            cut_alerts: HashSet::new(),
            news: true,
            next_round: Instant::now(),
            next_sweep: Instant::now(),
            stage: ctx.metrics.stage(STAGE),
            complaints: Throttle::default(),
        };
        // `None` goes on from the snapshot. The others read that many of their last records.
        let tails = [
            (&topics.processed, None),
            (&topics.rows, None),
            (&topics.alerts, Some(AlertRing::CAPACITY as u64)),
            (&topics.operator_alerts, Some(AlertRing::CAPACITY as u64)),
            (&topics.rejected, Some(RejectList::CAPACITY as u64)),
            // More than one, since transaction markers take offsets too.
            (&topics.fleet, Some(16)),
            (&topics.runs, Some(u64::MAX)),
            (&topics.shard_totals, Some(u64::MAX)),
            (&topics.zones, Some(u64::MAX)),
            (&topics.occupancy, Some(u64::MAX)),
        ];
        for (topic, tail) in tails {
            for partition in 0..topic.partitions() {
                let there = topics.log.offsets(topic, partition)?;
                let stored =
                    || snapshot.offsets.iter().find(|at| at.topic == topic.name() && at.partition == partition);
                let wanted = match tail {
                    Some(tail) => there.end.saturating_sub(tail.div_ceil(topic.partitions().into())),
                    None => stored().map_or(0, |stored| stored.offset),
                };
                // An offset beyond the end belongs to an earlier topic of this name.
                let skips = there.start < wanted && wanted <= there.end;
                follower.reader.start(topic, partition, if skips { Start::At(wanted) } else { Start::Oldest })?;
                follower.cut_alerts.extend(topics.alert_partition(topic, partition).filter(|_| skips));
                if !there.is_empty() && wanted != there.end {
                    follower.backlog.push(Position { topic: topic.clone(), partition, offset: there.end });
                }
            }
        }
        Ok(follower)
    }

    fn load(&mut self, snapshot: Snapshot) {
        let mut table = self.feed.taxis.write();
        snapshot.taxis.iter().for_each(|taxi| table.apply(&taxi.row()));
        *self.feed.fleet.write() = snapshot.fleet.unwrap_or_default();
    }

    /// Reads what the topics held at the start, so that the first clients do not take it for news.
    fn catch_up(&mut self) -> taxiflow_stream::Result<()> {
        let deadline = Instant::now() + MAX_CATCH_UP;
        while !self.backlog.is_empty() && Instant::now() < deadline && !self.ctx.shutdown.is_requested() {
            self.step(Duration::from_millis(20))?;
            for at in self.reader.positions() {
                self.backlog
                    .retain(|end| (&end.topic, end.partition) != (&at.topic, at.partition) || at.offset < end.offset);
            }
        }
        Ok(())
    }

    fn step(&mut self, idle_wait: Duration) -> taxiflow_stream::Result<()> {
        let wait = if self.news { self.next_round.saturating_duration_since(Instant::now()) } else { idle_wait };
        let batches = self.reader.poll(wait)?;
        let began = Instant::now();
        for batch in &batches {
            self.stage.records.inc_by(batch.records.len() as u64);
            for record in batch.records.iter().filter(|record| record.value.is_some()) {
                if let Err(error) = self.take(batch, record) {
                    self.metrics.feed_undecodable.inc();
                    if self.complaints.allows() {
                        tracing::warn!(
                            "the live feed passes over {}/{}@{}: {error}",
                            batch.topic,
                            batch.partition,
                            record.offset
                        );
                    }
                }
            }
        }
        let now = Instant::now();
        if now >= self.next_round {
            self.close_round(now);
        }
        self.stage.busy.inc_by(began.elapsed().as_secs_f64());
        Ok(())
    }

    fn take(&mut self, batch: &Batch, record: &Record) -> Result<(), DecodeError> {
        let (feed, topics, topic, bytes) = (self.feed, self.topics, &batch.topic, record.bytes());
        if *topic == topics.processed || *topic == topics.rows {
            self.take_rows(bytes, *topic == topics.processed)?;
        } else if let Some(lane) = topics.alert_partition(topic, batch.partition) {
            let alert = self.wire.decode_alert(bytes)?;
            if self.cut_alerts.remove(&lane) {
                feed.alerts.write().begin_after(lane, &alert);
            } else {
                feed.alerts.write().push(lane, alert);
            }
            self.news = true;
        } else if *topic == topics.fleet {
            self.take_fleet(self.wire.decode_fleet(bytes)?);
        } else if *topic == topics.rejected {
            feed.rejects.lock().push(batch.partition, record.offset, self.wire.decode_reject(bytes)?);
        } else if *topic == topics.zones {
            feed.zones.write().change(record.offset, decode(bytes)?);
        } else if *topic == topics.occupancy {
            feed.zones.write().count(decode(bytes)?);
        } else if *topic == topics.shard_totals {
            let ShardTotals { shard, version, .. } = decode(bytes)?;
            feed.shard_offsets.lock().insert(shard, version.unwrap_or_default().offset);
        } else if *topic == topics.runs {
            let (run, mut newest): (Run, _) = (decode(bytes)?, feed.run.lock());
            if newest.as_ref().is_none_or(|newest| run.id >= newest.id) {
                *newest = Some(run);
            }
        }
        Ok(())
    }

    /// Rows that are only published again say nothing about latency.
    fn take_rows(&mut self, bytes: &[u8], fresh: bool) -> Result<(), DecodeError> {
        let (feed, block) = (self.feed, self.wire.decode_rows(bytes)?);
        let mut table = feed.taxis.write();
        block.rows().for_each(|row| table.apply(&row));
        drop(table);
        self.news = true;

        if fresh && feed.is_loaded() {
            let (now_ms, mut latency) = (now_ms(), feed.latency.lock());
            for span in block.spans.iter().filter(|span| span.sent_at_ms > 0) {
                latency.time_rows(span, now_ms);
                self.metrics.feed_latency_seconds.observe((now_ms - span.sent_at_ms).max(0) as f64 / 1000.0);
            }
        }
        Ok(())
    }

    fn take_fleet(&mut self, fleet: FleetMetrics) {
        let feed = self.feed;
        let before = *feed.fleet.read();
        if fleet.version < before.version {
            return;
        }
        *feed.fleet.write() = fleet;
        self.news = true;
        if feed.is_loaded() {
            let fixes = |fleet: FleetMetrics| fleet.totals.unwrap_or_default().fixes();
            feed.latency.lock().count_fixes(fixes(fleet).saturating_sub(fixes(before)), now_ms());
        }
    }

    fn close_round(&mut self, now: Instant) {
        let feed = self.feed;
        let clients = feed.changed.receiver_count() as u32;
        let mut table = feed.taxis.write();
        table.close_round(clients > 0, now);
        if now >= self.next_sweep {
            // Forgetting costs every client a new snapshot, so it is done seldom.
            let keep_ended = self.ctx.settings.processor.keep_ended;
            self.next_sweep = now + (keep_ended.get() / 24).max(Duration::from_secs(1));
            table.forget_ended(now_ms() - keep_ended.as_ms());
            self.news = true;
        }
        self.metrics.feed_taxis.set(table.len() as i64);
        drop(table);

        if std::mem::take(&mut self.news) {
            feed.changed.send_replace(());
            self.next_round = now + MIN_ROUND_TIME.max(ROUND_TIME_PER_CLIENT * clients);
        }
    }
}
