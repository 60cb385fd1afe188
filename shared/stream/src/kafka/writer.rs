//! Writes to Kafka, with or without transactions.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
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
    client::{self, QuietContext},
    cluster::Cluster,
};
use crate::{Error, Outgoing, Receipt, Result, TransactionalWriter, Writer};

/// How long to wait when transactions are set up or committed. After this time, the shard gives up and restores.
const TRANSACTION_WAIT: Duration = Duration::from_secs(15);

/// Tracks the records that one writer sent between two receipts, until Kafka has confirmed them.
#[derive(Default)]
struct PendingDeliveries {
    count: AtomicUsize,
    failure: Mutex<Option<Error>>,
    finished: Condvar,
}

impl Receipt for Arc<PendingDeliveries> {
    fn wait(&self, wait: Duration) -> Result<bool> {
        let is_pending = |failure: &mut Option<Error>| failure.is_none() && self.count.load(Ordering::Acquire) > 0;
        let mut failure = self.failure.lock();
        self.finished.wait_while_for(&mut failure, is_pending, wait);
        failure.clone().map_or(Ok(self.count.load(Ordering::Acquire) == 0), Err)
    }
}

/// Passes librdkafka's delivery reports on to the [`PendingDeliveries`] of each record.
#[derive(Default)]
struct DeliveryContext(QuietContext);

impl ClientContext for DeliveryContext {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.0.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.0.error(error, reason);
    }
}

impl ProducerContext for DeliveryContext {
    type DeliveryOpaque = Arc<PendingDeliveries>;

    fn delivery(&self, result: &DeliveryResult<'_>, deliveries: Arc<PendingDeliveries>) {
        if let Err((error, _)) = result {
            deliveries.failure.lock().get_or_insert_with(|| error.clone().into());
        }
        if deliveries.count.fetch_sub(1, Ordering::AcqRel) == 1 || result.is_err() {
            // While this thread holds the lock, a waiter is either before its check or already waiting, so no waiter
            // misses the signal.
            let _waiters = deliveries.failure.lock();
            deliveries.finished.notify_all();
        }
    }
}

/// A producer, with a thread that polls its delivery reports.
struct Connection {
    producer: Arc<BaseProducer<DeliveryContext>>,
    /// Whether [`Cluster::connect_client`] has finished for this producer.
    has_tried_to_connect: AtomicBool,
}

impl Connection {
    /// Makes the producer, and does not wait for the cluster.
    fn new(config: &ClientConfig) -> Result<Self> {
        let producer: Arc<BaseProducer<DeliveryContext>> =
            Arc::new(config.create_with_context(DeliveryContext::default())?);
        let polled = producer.clone();
        // The polling thread of rdkafka is not used, because it polls ten times a second and busy-waits through the
        // last millisecond of each poll.
        std::thread::spawn(move || {
            while Arc::strong_count(&polled) > 1 {
                polled.poll(Duration::from_secs(3));
            }
        });
        Ok(Self { producer, has_tried_to_connect: AtomicBool::new(false) })
    }

    /// Waits briefly for the producer to connect, unless an earlier call has already done so.
    fn connect(&self, cluster: &Cluster) {
        if !self.has_tried_to_connect.load(Ordering::Relaxed) {
            cluster.connect_client(self.producer.client());
            self.has_tried_to_connect.store(true, Ordering::Relaxed);
        }
    }

    /// Fails if the producer has had a fatal error, after which it cannot be used.
    fn check(&self) -> Result<()> {
        self.producer.client().fatal_error().map_or(Ok(()), |(code, reason)| Err(client::classify(code, reason)))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.producer.purge(PurgeConfig::default().queue().inflight());
    }
}

/// A connection that many writers share. It is made when it is first needed, and again after a fatal error.
#[derive(Default)]
pub(super) struct SharedConnection(Mutex<Option<Arc<Connection>>>);

impl SharedConnection {
    pub fn writer(&self, config: impl FnOnce() -> ClientConfig, cluster: &Cluster) -> Result<KafkaWriter> {
        let connection = self.get_or_create(config)?;
        // This waits for the network, so it runs after the lock is released. During a known outage, waiting would only
        // delay the caller, and the producer connects by itself later.
        if cluster.is_answering() {
            connection.connect(cluster);
        }
        Ok(KafkaWriter::new(connection))
    }

    fn get_or_create(&self, config: impl FnOnce() -> ClientConfig) -> Result<Arc<Connection>> {
        let mut shared = self.0.lock();
        let connection = match shared.take().filter(|connection| connection.check().is_ok()) {
            Some(connection) => connection,
            None => Arc::new(Connection::new(&config())?),
        };
        Ok(shared.insert(connection).clone())
    }
}

pub(super) struct KafkaWriter {
    connection: Arc<Connection>,
    deliveries: Arc<PendingDeliveries>,
}

impl KafkaWriter {
    fn new(connection: Arc<Connection>) -> Self {
        Self { connection, deliveries: Arc::default() }
    }
}

impl Writer for KafkaWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        record.check_size()?;
        let mut deadline = None;
        loop {
            let message = BaseRecord::with_opaque_to(record.topic.name(), self.deliveries.clone());
            let message = BaseRecord {
                key: record.key,
                payload: record.value,
                ..message.partition(record.partition.cast_signed())
            };
            self.deliveries.count.fetch_add(1, Ordering::AcqRel);
            let Err((error, _)) = self.connection.producer.send(message) else { return Ok(true) };
            self.deliveries.count.fetch_sub(1, Ordering::AcqRel);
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
        Box::new(std::mem::take(&mut self.deliveries))
    }
}

/// A writer with transactions. After any error, the caller drops the writer, and never aborts or retries the
/// transaction. The reason is that librdkafka cannot keep a delayed commit from ending a later transaction of the same
/// producer. The next writer of the transactional id aborts the open transaction.
pub(super) struct KafkaTransactionalWriter {
    writer: KafkaWriter,
    is_open: bool,
}

impl KafkaTransactionalWriter {
    pub fn new(config: &ClientConfig, cluster: &Cluster) -> Result<Self> {
        let connection = Connection::new(config)?;
        connection.connect(cluster);
        connection.producer.init_transactions(TRANSACTION_WAIT)?;
        Ok(Self { writer: KafkaWriter::new(Arc::new(connection)), is_open: false })
    }

    fn commit_open_transaction(&mut self) -> Result<()> {
        // The records are awaited first, because the commit would poll for 100 ms if a delivery report were
        // outstanding.
        if !self.writer.receipt().wait(TRANSACTION_WAIT)? {
            return Err(Error::Unavailable("Kafka did not take the transaction's records in time".to_owned()));
        }
        let producer = &self.writer.connection.producer;
        for _ in (0..100).take_while(|_| producer.in_flight_count() > 0) {
            std::thread::sleep(Duration::from_micros(100));
        }
        Ok(producer.commit_transaction(TRANSACTION_WAIT)?)
    }
}

impl Writer for KafkaTransactionalWriter {
    fn try_send(&mut self, record: Outgoing<'_>, wait: Duration) -> Result<bool> {
        if !std::mem::replace(&mut self.is_open, true) {
            self.writer.connection.producer.begin_transaction()?;
        }
        self.writer.try_send(record, wait)
    }

    fn receipt(&mut self) -> Box<dyn Receipt> {
        self.writer.receipt()
    }
}

impl TransactionalWriter for KafkaTransactionalWriter {
    fn commit(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.is_open) {
            return Ok(());
        }
        // The records of a fenced producer fail as purged, and only the fatal error gives the real reason.
        self.commit_open_transaction().or_else(|error| self.writer.connection.check().and(Err(error)))
    }
}
