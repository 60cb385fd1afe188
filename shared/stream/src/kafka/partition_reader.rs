//! A reader's progress in one partition.
//!
//! Whenever the partition may have changed unseen, fetching begins again at the last record that was read. If that
//! record comes again, nothing has changed. If another record comes, or the offset is out of range, the reader has to
//! find its place again.

use rdkafka::consumer::Consumer as _;

use super::{
    client::Consumer,
    cluster::Cluster,
    convert::{offset_in, partition_list},
    divergence,
};
use crate::{
    Batch, Fingerprints, Position, Record, Result, Start, Topic, fingerprints::fingerprint_of, loss::LossDetector,
};

pub(super) struct PartitionReader {
    pub topic: Topic,
    pub partition: u32,
    next: Start,
    pub fingerprints: Fingerprints,
    state: State,
    /// The client's position from before fetching last began. librdkafka resets it only a moment later.
    outdated_position: Option<u64>,
    rewound: bool,
    records: Vec<Record>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Reading,
    /// Fetching has to begin again. Records are dropped until then.
    Interrupted,
    /// The next record must be the one with the newest fingerprint.
    Confirming,
    /// That record has come, and fetching has to go back to an earlier one. Records are dropped until then.
    Confirmed,
    /// The offset may be out of range. Records are dropped until that is settled.
    Doubted,
    /// Another record has the offset of the last one that was read. Records are dropped until the reader has moved.
    Diverged,
}

impl PartitionReader {
    /// Fetching begins with the first call of [`Self::keep_fetching`].
    pub fn new(topic: &Topic, partition: u32, next: Start, fingerprints: Fingerprints) -> Self {
        Self {
            topic: topic.clone(),
            partition,
            next,
            fingerprints,
            state: State::Interrupted,
            outdated_position: None,
            rewound: false,
            records: Vec::new(),
        }
    }

    pub fn reads(&self, topic: &str, partition: u32) -> bool {
        self.partition == partition && self.topic.name() == topic
    }

    /// Has the last record confirmed before any further record is taken.
    pub fn interrupt(&mut self) {
        let has_read = self.fingerprints.newest().is_some() || !self.records.is_empty();
        if has_read && matches!(self.state, State::Reading | State::Confirmed) {
            self.state = State::Interrupted;
        }
    }

    /// Has the offset compared with those of the partition before any further record is taken.
    pub fn doubt_offset(&mut self) {
        if self.state != State::Diverged {
            self.state = State::Doubted;
        }
    }

    /// Does what [`Self::interrupt`] and [`Self::doubt_offset`] have asked for.
    pub fn keep_fetching(&mut self, consumer: &Consumer, cluster: &Cluster, losses: &LossDetector) -> Result<()> {
        match self.state {
            State::Reading | State::Confirming => return Ok(()),
            State::Doubted | State::Diverged => self.correct_offset(cluster, losses)?,
            State::Interrupted | State::Confirmed => {}
        }
        self.stop_fetching(consumer)?;
        let unconfirmed = self.fingerprints.newest().filter(|_| self.state != State::Confirmed);
        let last_read = unconfirmed.map(|newest| Start::At(newest.offset));
        consumer.incremental_assign(&partition_list(&self.topic, self.partition, last_read.unwrap_or(self.next))?)?;
        self.outdated_position = offset_in(&consumer.position()?, &self.topic, self.partition);
        self.state = if last_read.is_some() { State::Confirming } else { State::Reading };
        Ok(())
    }

    pub fn stop_fetching(&self, consumer: &Consumer) -> Result<()> {
        if consumer.assignment()?.find_partition(self.topic.name(), self.partition.cast_signed()).is_some() {
            consumer.incremental_unassign(&partition_list(&self.topic, self.partition, Start::Oldest)?)?;
        }
        Ok(())
    }

    fn correct_offset(&mut self, cluster: &Cluster, losses: &LossDetector) -> Result<()> {
        let Start::At(wanted) = self.next else { return Ok(()) };
        let present = cluster.offsets(&self.topic, self.partition)?;
        let last_read = self.fingerprints.newest().map(|newest| newest.offset);
        if last_read.is_none_or(|offset| offset < present.start) {
            let found = losses.resume_point(&self.topic, self.partition, wanted, present);
            self.fingerprints = Fingerprints::default();
            self.next = Start::At(found.offset);
            self.rewound |= found.rewound;
        } else if (self.state == State::Diverged || last_read >= Some(present.end))
            && let Some(found) = divergence::find(cluster, &self.topic, self.partition, &self.fingerprints)?
        {
            losses.report_rewind(&self.topic, self.partition, found.cause, wanted, found.offset);
            self.fingerprints = found.fingerprints;
            self.next = Start::At(found.offset.min(wanted));
            self.rewound = true;
        } else if wanted < present.start {
            self.next = Start::At(losses.resume_point(&self.topic, self.partition, wanted, present).offset);
        }
        Ok(())
    }

    /// Takes a record that the client has fetched.
    #[inline]
    pub fn push(&mut self, record: Record) {
        self.outdated_position = None;
        match self.state {
            State::Reading => {
                self.next = Start::At(record.offset + 1);
                self.records.push(record);
            }
            State::Confirming => self.confirm(record),
            State::Interrupted | State::Confirmed | State::Doubted | State::Diverged => {}
        }
    }

    fn confirm(&mut self, record: Record) {
        let Some(&expected) = self.fingerprints.newest() else { return };
        let is_compacted_away = self.topic.is_compacted() && expected.offset < record.offset;
        if expected != fingerprint_of(&record) && !is_compacted_away {
            self.state = State::Diverged;
        } else if matches!(self.next, Start::At(next) if next < expected.offset) {
            self.state = State::Confirmed;
        } else {
            self.state = State::Reading;
            if is_compacted_away || self.next == Start::At(record.offset) {
                self.push(record);
            }
        }
    }

    /// Moves on to the client's position, which is past any transaction markers and aborted records.
    pub fn pass_markers(&mut self, client_position: u64) {
        let is_ahead = match self.next {
            Start::At(next) => client_position > next,
            Start::Oldest => true,
        };
        if is_ahead && self.state == State::Reading && self.outdated_position != Some(client_position) {
            self.next = Start::At(client_position);
        }
    }

    /// Returns the records that were taken since the last call.
    pub fn take_batch(&mut self) -> Option<Batch> {
        if self.records.is_empty() {
            return None;
        }
        self.fingerprints.add(&self.records);
        Some(Batch {
            topic: self.topic.clone(),
            partition: self.partition,
            rewound: std::mem::take(&mut self.rewound),
            records: std::mem::take(&mut self.records),
        })
    }

    pub fn position(&self) -> Option<Position> {
        let Start::At(offset) = self.next else { return None };
        Some(Position { topic: self.topic.clone(), partition: self.partition, offset })
    }
}
