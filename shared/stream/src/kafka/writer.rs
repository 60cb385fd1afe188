//! Writes to Kafka, plainly or in transactions.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex};
use rdkafka::{
    ClientConfig, ClientContext,
    config::RDKafkaLogLevel,
    error::{KafkaError, RDKafkaErrorCode as Code},
    message::DeliveryResult,
    producer::{BaseProducer, BaseRecord, Producer, ProducerContext, PurgeConfig},
};

use super::{
    client::{self, Quiet},
    cluster::Cluster,
};
use crate::{Error, Outgoing, Receipt, Result, TransactionalWriter, Writer};

/// For beginning and committing transactions. Past it, the shard gives up and restores.
const TRANSACTION_WAIT: Duration = Duration::from_secs(15);

/// The records between two receipts of one writer.
#[derive(Default)]
struct Ledger {
    pending: AtomicUsize,
    failure: Mutex<Option<Error>>,
    settled: Condvar,
}

impl Receipt for Arc<Ledger> {
    fn wait(&self, wait: Duration) -> Result<bool> {
        let is_open = |failure: &mut Option<Error>| failure.is_none() && self.pending.load(Ordering::Acquire) > 0;
        let mut failure = self.failure.lock();
        self.settled.wait_while_for(&mut failure, is_open, wait);
        failure.clone().map_or(Ok(self.pending.load(Ordering::Acquire) == 0), Err)
    }
}

#[derive(Default)]
struct Reports(Quiet);

impl ClientContext for Reports {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.0.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.0.error(error, reason);
    }
}

impl ProducerContext for Reports {
    type DeliveryOpaque = Arc<Ledger>;

    fn delivery(&self, result: &DeliveryResult<'_>, ledger: Arc<Ledger>) {
        if let Err((error, _)) = result {
            ledger.failure.lock().get_or_insert_with(|| error.clone().into());
        }
        if ledger.pending.fetch_sub(1, Ordering::AcqRel) == 1 || result.is_err() {
            // With the lock held, a waiter is either before its check or already waiting.
            let _waiters = ledger.failure.lock();
            ledger.settled.notify_all();
        }
    }
}

/// A producer, with a thread that serves its delivery reports.
struct Connection(Arc<BaseProducer<Reports>>);

impl Connection {
    fn new(config: &ClientConfig, cluster: &Cluster) -> Result<Self> {
        let producer: Arc<BaseProducer<Reports>> = Arc::new(config.create_with_context(Reports::default())?);
        cluster.introduce(producer.client());
        let polled = producer.clone();
        // rdkafka's own thread polls ten times a second, and spins through the last millisecond of each poll.
        std::thread::spawn(move || {
            while Arc::strong_count(&polled) > 1 {
                polled.poll(Duration::from_secs(3));
            }
        });
        Ok(Self(producer))
    }

    /// Fails once the producer is past use.
    fn check(&self) -> Result<()> {
        self.0.client().fatal_error().map_or(Ok(()), |(code, reason)| Err(client::classify(code, reason)))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.0.purge(PurgeConfig::default().queue().inflight());
    }
}

/// Made when it is first needed, and again once it is past use.
#[derive(Default)]
pub(super) struct SharedConnection(Mutex<Option<Arc<Connection>>>);

impl SharedConnection {
    pub fn writer(&self, config: impl FnOnce() -> ClientConfig, cluster: &Cluster) -> Result<KafkaWriter> {
        let mut shared = self.0.lock();
        let connection = match shared.take().filter(|connection| connection.check().is_ok()) {
            Some(connection) => connection,
            None => Arc::new(Connection::new(&config(), cluster)?),
        };
        Ok(KafkaWriter::new(shared.insert(connection).clone()))
    }
}

pub(super) struct KafkaWriter {
    connection: Arc<Connection>,
    ledger: Arc<Ledger>,
}

impl KafkaWriter {
    fn new(connection: Arc<Connection>) -> Self {
        Self { connection, ledger: Arc::default() }
    }
}

impl Writer for KafkaWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        record.check_size()?;
        let mut deadline = None;
        loop {
            let message = BaseRecord::with_opaque_to(record.topic.name(), self.ledger.clone());
            let message = BaseRecord {
                key: record.key,
                payload: record.value,
                ..message.partition(record.partition.cast_signed())
            };
            self.ledger.pending.fetch_add(1, Ordering::AcqRel);
            let Err((error, _)) = self.connection.0.send(message) else { return Ok(true) };
            self.ledger.pending.fetch_sub(1, Ordering::AcqRel);
            if error.rdkafka_error_code() != Some(Code::QueueFull) {
                return self.connection.check().and(Err(error.into()));
            }
            if Instant::now() >= *deadline.get_or_insert_with(|| Instant::now() + wait) {
                return Ok(false);
            }
            std::thread::sleep(Duration::from_millis(2));
        }
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        Box::new(std::mem::take(&mut self.ledger))
    }
}

/// After any error this is dropped, and never aborted or tried again: librdkafka cannot keep a delayed commit from
/// ending a later transaction of the same producer. The next writer of the id aborts what is open.
pub(super) struct Transactions {
    writer: KafkaWriter,
    open: bool,
}

impl Transactions {
    pub fn new(config: &ClientConfig, cluster: &Cluster) -> Result<Self> {
        let connection = Connection::new(config, cluster)?;
        connection.0.init_transactions(TRANSACTION_WAIT)?;
        Ok(Self { writer: KafkaWriter::new(Arc::new(connection)), open: false })
    }

    fn finish(&mut self) -> Result<()> {
        // With a report outstanding, the commit would poll for 100 ms.
        if !self.writer.receipt().wait(TRANSACTION_WAIT)? {
            return Err(Error::Unavailable("Kafka did not take the transaction's records in time".to_owned()));
        }
        let producer = &self.writer.connection.0;
        for _ in (0..100).take_while(|_| producer.in_flight_count() > 0) {
            std::thread::sleep(Duration::from_micros(100));
        }
        Ok(producer.commit_transaction(TRANSACTION_WAIT)?)
    }
}

impl Writer for Transactions {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        if !std::mem::replace(&mut self.open, true) {
            self.writer.connection.0.begin_transaction()?;
        }
        self.writer.try_send(record, wait)
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        self.writer.receipt()
    }
}

impl TransactionalWriter for Transactions {
    fn commit(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.open) {
            return Ok(());
        }
        // A fenced producer's records fail as purged, and only the fatal error tells why.
        self.finish().or_else(|error| self.writer.connection.check().and(Err(error)))
    }
}
