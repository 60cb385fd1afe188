//! Erases taxis from history.
//!
//! History has no versions, so it can only delete all that it has of a taxi. That must happen after the last write of
//! the taxi's old data, and before the first write of its new data, by whichever copies of the sink:
//!
//! 1. Before each write, a copy reads the erasures topic to its end. It leaves out what the erasures cover, and writes
//!    nothing newer of a taxi whose erasure is pending.
//! 2. Each copy acknowledges a pending erasure for its partitions. It does so between two writes.
//! 3. The copy that has the shard's partition of the history topic deletes the taxi once all other partitions are
//!    acknowledged. A single copy has all partitions, so it waits for nobody.
//! 4. That copy publishes that the erasure is finished, so that it never happens again, and removes the earlier steps.
//!
//! None of this waits for a backlog on the other topics.

use std::{
    collections::{BTreeMap, BTreeSet, HashSet},
    time::{Duration, Instant},
};

use anyhow::Context as _;
use taxiflow_proto::{Erasure, ErasureStep, Message, time::now_ms};
use taxiflow_service::{
    Context, Transient,
    metrics::{Counter, Gauge},
};
use taxiflow_stream::{
    CancellableWait, Outgoing, SharedLog, Topic, UntilDeadline, ensure, erasures::Erasures, sink::OffsetRange, topics,
};

/// The topic keeps the erasures of this many taxis. Beyond that, the oldest is forgotten.
pub(crate) const MAX_ERASED_TAXIS: usize = 100_000;
/// After this long, further deletions wait for the next write, so that many erasures do not stop the sink.
const MAX_DELETING_TIME: Duration = Duration::from_secs(1);
/// Kafka never compacts the last segment of a topic, and begins a new one only for a record that comes `segment.ms`
/// after that segment's first. So this long after the last step, the sink removes a key that nothing uses.
const CLOSE_SEGMENT_AFTER_MS: i64 = 61 * 60_000;
const CLOSE_SEGMENT_KEY: &str = "close-segment";
const SEND_WAIT: Duration = Duration::from_secs(10);

pub(crate) struct Eraser {
    log: SharedLog,
    topic: Topic,
    history: Topic,
    /// The names of all partitions that can have data of a taxi.
    partitions: BTreeSet<String>,
    next_offset: u64,
    pub erasures: Erasures,
    /// The pending erasures and the acknowledgements that the topic has, by their keys.
    steps: BTreeMap<String, Erasure>,
    /// The records that the topic may not have yet. `None` removes a key.
    unsent: Vec<(String, Option<Erasure>)>,
    /// When the topic's last record was written, unless that record was only meant to close the segment.
    pub last_step_ms: Option<i64>,
    done: Counter,
    refused: Counter,
    pending: Gauge,
}

fn partition_name(topic: &Topic, partition: u32) -> String {
    format!("{topic}/{partition}")
}

impl Eraser {
    pub fn new(ctx: &Context, log: &SharedLog) -> anyhow::Result<Self> {
        let topic = |spec| ensure(ctx, &**log, spec);
        let mut partitions = BTreeSet::new();
        for spec in [&topics::PROCESSED, &topics::ALERTS, &topics::OPERATOR_ALERTS, &topics::HISTORY] {
            let topic = topic(spec)?;
            partitions.extend((0..topic.partitions()).map(|partition| partition_name(&topic, partition)));
        }
        let finished = |outcome| {
            ctx.metrics.counter("history_erasures", "Erasures that history has finished", &[("outcome", outcome)])
        };
        Ok(Self {
            log: SharedLog::clone(log),
            topic: topic(&topics::ERASURES)?,
            history: topic(&topics::HISTORY)?,
            partitions,
            next_offset: 0,
            erasures: Erasures::default(),
            steps: BTreeMap::new(),
            unsent: Vec::new(),
            last_step_ms: None,
            done: finished("done"),
            refused: finished("refused"),
            pending: ctx.metrics.gauge("history_erasures_pending", "Erasures that history has not finished yet", &[]),
        })
    }

    /// Reads the topic to its end. The sink must call this after it has read what it is going to write.
    pub fn catch_up(&mut self) -> anyhow::Result<()> {
        self.read(true).with_context(|| format!("cannot read {}", self.topic))
    }

    /// Works like [`Self::catch_up`] for a sink that has nothing to write. It is cheaper, and may miss an erasure.
    pub fn poll(&mut self) {
        if let Err(error) = self.read(false) {
            tracing::debug!(%error, "cannot look for erasures");
        }
    }

    /// Takes the steps that are due for a copy with these partitions. `erase` deletes a taxi from the store.
    pub fn advance(
        &mut self,
        ranges: &[OffsetRange],
        erase: impl Fn(&str) -> taxiflow_store::Result<()>,
    ) -> anyhow::Result<()> {
        self.close_segment_if_due();
        self.send()?;
        self.pending.set(self.pending().count() as i64);
        if self.steps.is_empty() && self.erasures.len() <= MAX_ERASED_TAXIS {
            return Ok(());
        }
        let owned: BTreeSet<_> =
            ranges.iter().map(|range| partition_name(&range.from.topic, range.from.partition)).collect();
        let is_due = |erasure: &&Erasure| {
            self.is_in_charge(erasure, &owned) && self.unacknowledged(erasure).all(|name| owned.contains(name))
        };
        let due: Vec<_> = self.pending().filter(is_due).cloned().collect();
        let began = Instant::now();
        for erasure in due.iter().take_while(|_| began.elapsed() < MAX_DELETING_TIME) {
            self.finish(erasure, erase(&erasure.taxi_id))?;
        }
        self.acknowledge(&owned);
        self.remove_outdated(&owned);
        self.send()?;
        self.pending.set(self.pending().count() as i64);
        Ok(())
    }

    /// Returns the taxis of which nothing may be written yet.
    pub fn pending_ids(&self) -> HashSet<&str> {
        self.pending().map(|erasure| erasure.taxi_id.as_str()).collect()
    }

    fn pending(&self) -> impl Iterator<Item = &Erasure> {
        self.steps.values().filter(|step| step.step() == ErasureStep::Pending && self.is_current(step))
    }

    /// Returns whether the step belongs to an erasure that is neither finished nor replaced by a later one.
    fn is_current(&self, step: &Erasure) -> bool {
        self.erasures.with_hash(&step.id_hash).iter().any(|latest| is_same(latest, step) && !latest.is_finished())
    }

    fn is_in_charge(&self, erasure: &Erasure, owned: &BTreeSet<String>) -> bool {
        owned.contains(&partition_name(&self.history, erasure.shard))
    }

    fn unacknowledged(&self, erasure: &Erasure) -> impl Iterator<Item = &String> {
        let steps = self.steps.values().filter(|step| is_same(step, erasure));
        let acknowledged: HashSet<_> = steps.flat_map(|step| &step.partitions).collect();
        self.partitions.iter().filter(move |name| !acknowledged.contains(name))
    }

    fn acknowledge(&mut self, owned: &BTreeSet<String>) {
        let mut records = Vec::new();
        for erasure in self.pending().filter(|erasure| !self.is_in_charge(erasure, owned)) {
            let partitions: Vec<_> =
                self.unacknowledged(erasure).filter(|name| owned.contains(*name)).cloned().collect();
            if !partitions.is_empty() {
                let step = Erasure { partitions, ..erasure.at_step(ErasureStep::Acknowledged) };
                records.push((step.key(), Some(step)));
            }
        }
        self.unsent.extend(records);
    }

    /// Publishes the outcome of a deletion, unless it is worth another try.
    fn finish(&mut self, erasure: &Erasure, outcome: taxiflow_store::Result<()>) -> anyhow::Result<()> {
        let id_hash = &erasure.id_hash;
        let step = match outcome {
            Ok(()) => {
                tracing::info!(%id_hash, "erased a taxi from history");
                self.done.inc();
                ErasureStep::Done
            }
            Err(error) if error.is_transient() => return Err(error.into()),
            Err(error) => {
                tracing::error!(
                    %id_hash,
                    %error,
                    "history still has an erased taxi, because its store cannot or may not delete; see Erasing a \
                     driver's data in docs/operations.md"
                );
                self.refused.inc();
                ErasureStep::Refused
            }
        };
        // The table has the latest time of all requests that this erasure has replaced.
        let latest = self.erasures.with_hash(id_hash).iter().find(|latest| is_same(latest, erasure));
        let finished = latest.unwrap_or(erasure).at_step(step);
        self.unsent.push((finished.key(), Some(finished)));
        self.send()
    }

    /// Removes the steps that are over, and with them the ids. It also keeps the number of erasures within its limit.
    fn remove_outdated(&mut self, owned: &BTreeSet<String>) {
        let excess = (self.erasures.len() > MAX_ERASED_TAXIS).then(|| {
            self.erasures.iter().filter(|erasure| erasure.is_finished()).min_by_key(|erasure| erasure.requested_at_ms)
        });
        let outdated = self.steps.values().filter(|step| !self.is_current(step)).chain(excess.flatten());
        let keys: Vec<_> = outdated.filter(|erasure| self.is_in_charge(erasure, owned)).map(Erasure::key).collect();
        self.unsent.extend(keys.into_iter().map(|key| (key, None)));
    }

    fn close_segment_if_due(&mut self) {
        if self.last_step_ms.take_if(|last_ms| now_ms().saturating_sub(*last_ms) > CLOSE_SEGMENT_AFTER_MS).is_some() {
            self.unsent.push((CLOSE_SEGMENT_KEY.to_owned(), None));
        }
    }

    fn send(&mut self) -> anyhow::Result<()> {
        if self.unsent.is_empty() {
            return Ok(());
        }
        let values: Vec<_> = self.unsent.iter().map(|(_, step)| step.as_ref().map(Message::encode_to_vec)).collect();
        let records = self.unsent.iter().zip(&values).map(|((key, _), value)| Outgoing {
            topic: &self.topic,
            partition: 0,
            key: Some(key.as_bytes()),
            value: value.as_deref(),
        });
        UntilDeadline { deadline: Instant::now() + SEND_WAIT, message: "Kafka has not taken the step of an erasure" }
            .deliver(&mut *self.log.prompt_writer()?, records)?;
        for (key, step) in std::mem::take(&mut self.unsent) {
            self.apply(key, step);
        }
        Ok(())
    }

    /// Without `is_exact`, an erasure in a transaction that is still open is left for the next call.
    fn read(&mut self, is_exact: bool) -> taxiflow_stream::Result<()> {
        let end = self.log.offsets(&self.topic, 0)?.end;
        if end < self.next_offset {
            // The topic has been made anew, or has lost its last records.
            self.next_offset = 0;
        }
        if is_exact || end > self.next_offset {
            let log = self.log.clone();
            log.read_to_end(&self.topic.clone(), 0, self.next_offset, &mut |record| {
                self.next_offset = record.offset + 1;
                if let Some((key, step)) = Erasures::decode(&record) {
                    self.last_step_ms = (key != CLOSE_SEGMENT_KEY).then_some(record.timestamp_ms);
                    self.apply(key, step);
                }
            })?;
            // Transaction markers have offsets too.
            self.next_offset = self.next_offset.max(end);
        }
        Ok(())
    }

    fn apply(&mut self, key: String, step: Option<Erasure>) {
        let Some(step) = step else {
            self.erasures.remove(&key);
            self.steps.remove(&key);
            return;
        };
        self.erasures.add(&step);
        if !step.is_finished() {
            self.steps.insert(key, step);
        }
    }
}

/// Returns whether both are steps of the same erasure.
fn is_same(one: &Erasure, other: &Erasure) -> bool {
    one.id_hash == other.id_hash && one.shard == other.shard && one.version == other.version
}
