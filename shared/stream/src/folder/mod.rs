//! The log in a data folder, on SQLite, for one process that keeps everything.
//!
//! A record that has a receipt survives any crash. For most topics, the record is synced first, together with all
//! others that arrived during the previous sync. A topic that the stages compute is saved later, in one transaction with
//! the checkpoints and the groups' offsets. A crash takes all of these back to the same moment, and the stages compute
//! them again from the synced topics. [`FolderPolicy`] says which topics are of which kind.
//!
//! Readers get the newest records from memory, and older ones from the disk. A record is deleted once every group has
//! committed it.

mod cache;
mod fetch;
mod member;
mod partition;
mod policy;
mod reader;
mod restore;
mod save;
mod saver;
mod space;
mod state;
mod tables;
mod upkeep;
mod writer;

use std::{
    ops::Range,
    sync::Arc,
    thread::JoinHandle,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use taxiflow_folder::Folder;
use taxiflow_proto::time::now_ms;
use taxiflow_service::Context;

pub use self::policy::FolderPolicy;
use self::{
    member::FolderMember,
    partition::Partition,
    policy::Saving,
    reader::FolderReader,
    save::{Scope, save},
    saver::Saver,
    space::SpaceWatch,
    state::Shared,
    tables::Tables,
    writer::{FolderWriter, Origin, Transaction},
};
use crate::{
    Delivery, Error, Listener, Log, Member, Outgoing, Partitions, Reader, Record, Result, Topic, TopicSpec,
    TransactionalWriter, Writer, loss::LossDetector,
};

/// A [`Log`] in a data folder. Its topics have no prefix, and keep the number of partitions that they began with.
pub struct FolderLog {
    shared: Arc<Shared>,
    policy: FolderPolicy,
    partitions: u32,
    retention_ms: i64,
    savers: Mutex<Vec<JoinHandle<()>>>,
}

impl FolderLog {
    /// Opens the log. If a database proves to be damaged later, the log requests the context's shutdown.
    pub fn open(ctx: &Context, folder: &Folder, policy: FolderPolicy) -> Result<Arc<Self>> {
        let input = Tables::open(folder, Saving::Synced.database())?;
        let output = Tables::open(folder, Saving::Deferred.database())?;
        let state = restore::restore(&input, &output, policy)?;
        let shared = Arc::new(Shared::new(state, input, output, LossDetector::new(&ctx.metrics)));
        let kafka = &ctx.settings.kafka;
        let log = Self {
            shared,
            policy,
            partitions: kafka.partitions,
            retention_ms: kafka.retention.as_ms(),
            savers: Mutex::default(),
        };
        for saving in Saving::ALL {
            let space = (saving == Saving::Synced).then(|| SpaceWatch::start(ctx, folder, &log.shared));
            let saver = Saver::new(ctx, log.shared.clone(), saving, space);
            let thread = std::thread::Builder::new().name(saving.database().file_name().to_owned());
            let spawned = thread.spawn(move || saver.run());
            log.savers.lock().push(spawned.map_err(|error| Error::permanent(format!("no thread: {error}")))?);
        }
        Ok(Arc::new(log))
    }

    /// Lets the log delete what has been read. Call it once every group has joined and every reader has started.
    pub fn begin_trimming(&self) {
        self.shared.state.lock().is_trimming = true;
    }

    /// Waits until the group has committed all records that its topics have now. Returns `false` at the deadline.
    pub fn wait_until_committed(&self, group: &str, deadline: Instant) -> bool {
        let ends: Vec<_> = self.shared.state.lock().partitions.iter().map(|held| held.next_offset).collect();
        self.wait_until(deadline, |partitions| {
            let is_committed = |(partition, &end): (&Partition, &u64)| {
                partition.groups.get(group).is_none_or(|held| held.committed.unwrap_or(0) >= end)
            };
            partitions.iter().zip(&ends).all(is_committed)
        })
    }

    /// Waits until every reader has had all records of its partitions. Returns `false` at the deadline.
    pub fn wait_until_read(&self, deadline: Instant) -> bool {
        let is_read = |held: &Partition| held.readers.values().all(|reader| reader.offset >= held.next_offset);
        self.wait_until(deadline, |partitions| partitions.iter().all(is_read))
    }

    fn wait_until(&self, deadline: Instant, condition: impl Fn(&[Partition]) -> bool) -> bool {
        let mut state = self.shared.state.lock();
        self.shared.room.wait_while_until(
            &mut state,
            |state| state.end.is_none() && !condition(&state.partitions),
            deadline,
        );
        condition(&state.partitions)
    }

    /// Empties the records that `is_unwanted` picks, among those that every group has read and that are kept only as
    /// the tail of this topic. Their offsets stay, as tombstones with no key.
    pub fn blank_tail(&self, topic: &Topic, is_unwanted: impl Fn(u32, &Record) -> bool) -> Result<()> {
        (0..topic.partitions()).try_for_each(|partition| {
            upkeep::blank_tail(&self.shared, topic, partition, |record| is_unwanted(partition, record))
        })
    }

    /// Saves everything, deletes what has been read, and closes the databases. Nothing can be written afterwards.
    pub fn close(&self) -> Result<()> {
        let earlier_end = self.shared.end(state::closed());
        for saver in self.savers.lock().drain(..) {
            // If a saver panicked, the panic has been printed already.
            let _ = saver.join();
        }
        let outcome = earlier_end.map_or_else(|| self.save_and_shrink(), Err);
        for saving in Saving::ALL {
            self.shared.database(saving).tables.lock().take();
        }
        outcome
    }

    fn save_and_shrink(&self) -> Result<()> {
        // The groups' offsets are saved with the deferred partitions, and let the synced partitions be trimmed.
        for saving in [Saving::Deferred, Saving::Synced] {
            save(&self.shared, saving, Scope::Everything)?;
            upkeep::shorten_tails(&self.shared, saving, now_ms().saturating_sub(self.retention_ms))?;
            save(&self.shared, saving, Scope::Everything)?;
            self.shared.tables(saving)?.release_free_pages(0)?;
        }
        Ok(())
    }
}

impl Drop for FolderLog {
    fn drop(&mut self) {
        // A failure here is like a crash, which loses nothing. A caller that wants to know of it calls `close` itself.
        let _ = self.close();
    }
}

impl Log for FolderLog {
    fn ensure(&self, spec: &TopicSpec) -> Result<Topic> {
        let count = match spec.partitions {
            Partitions::One => 1,
            Partitions::Configured => self.partitions,
            Partitions::Like(other) => self.ensure(other)?.partitions(),
        };
        let mut state = self.shared.state.lock();
        if let Some(&first) = state.topics.get(spec.name) {
            return Ok(state.partitions[first].topic.clone());
        }
        let topic = Topic::new(spec.name, count, spec.compacted);
        let saving = self.policy.saving_of(spec.name);
        let last_id = state.partitions.iter().map(|partition| partition.id).max().unwrap_or(0);
        for (number, id) in (0..count).zip(last_id + 1..) {
            let keeps_tail = self.policy.keeps_tail_of(spec.name);
            state.add_partition(Partition::new(id, topic.clone(), number, saving, keeps_tail));
        }
        Ok(topic)
    }

    fn offsets(&self, topic: &Topic, partition: u32) -> Result<Range<u64>> {
        Ok(self.shared.state.lock().partition(topic, partition)?.offsets())
    }

    fn read_to_end(&self, topic: &Topic, partition: u32, from: u64, each: &mut dyn FnMut(Record)) -> Result<()> {
        let mut state = self.shared.state.lock();
        let index = state.index_of(topic, partition)?;
        if state.partitions[index].offsets().end < state.partitions[index].next_offset {
            self.shared.wait_for_sync(&mut state)?;
        }
        let mut offset = from;
        while offset < state.partitions[index].cache.first_offset() {
            drop(state);
            let fetched = fetch::from_disk(&self.shared, index, offset)?;
            offset = fetched.next_offset;
            fetched.records.into_iter().for_each(&mut *each);
            state = self.shared.state.lock();
        }
        let mut unlimited = u64::MAX;
        let newest = fetch::from_memory(&state.partitions[index], offset, &mut unlimited);
        drop(state);
        newest.records.into_iter().for_each(each);
        Ok(())
    }

    fn reader(&self) -> Result<Box<dyn Reader>> {
        self.bulk_reader(Duration::ZERO)
    }

    fn bulk_reader(&self, delay: Duration) -> Result<Box<dyn Reader>> {
        Ok(Box::new(FolderReader::new(self.shared.clone(), delay)))
    }

    fn writer(&self) -> Result<Box<dyn Writer>> {
        Ok(Box::new(FolderWriter::new(self.shared.clone(), Origin::Source)))
    }

    fn prompt_writer(&self) -> Result<Box<dyn Writer>> {
        Ok(Box::new(FolderWriter::new(self.shared.clone(), Origin::Stage)))
    }

    fn send_without_blocking(&self, records: &[Outgoing<'_>]) -> Option<Delivery> {
        self.shared.send_without_blocking(records)
    }

    fn transactional_writer(&self, id: &str) -> Result<Box<dyn TransactionalWriter>> {
        Ok(Box::new(Transaction::new(self.shared.clone(), id)))
    }

    fn join(&self, group: &str, topics: &[Topic], listener: Listener) -> Result<Box<dyn Member>> {
        Ok(Box::new(FolderMember::join(self.shared.clone(), group, topics, listener)?))
    }
}
