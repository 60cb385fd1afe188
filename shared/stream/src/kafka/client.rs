//! The configuration of each kind of librdkafka client, and the meaning of its errors.

use std::time::Duration;

use parking_lot::Mutex;
use rdkafka::{
    ClientConfig, ClientContext,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, ConsumerContext},
    error::{KafkaError, RDKafkaErrorCode as Code},
};
use taxiflow_service::{
    Settings,
    settings::{Compression, KafkaSettings, WireFormat},
};

use crate::{Error, Result};

/// How long to wait for the answer to a request.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

/// The group id of the readers that join no group. An account still needs the right to describe it.
pub const READER_GROUP: &str = "taxiflow-reader";

const NO_DELIVERY_TIMEOUT: (&str, &str) = ("message.timeout.ms", "0");

pub(super) type Consumer = BaseConsumer<QuietContext>;

#[derive(Clone)]
pub(super) struct ClientConfigs {
    kafka: KafkaSettings,
    transaction_timeout: Duration,
}

impl ClientConfigs {
    pub fn new(settings: &Settings) -> Self {
        let transaction_timeout = settings.processor.checkpoint_interval.get() + Duration::from_secs(60);
        Self { kafka: settings.kafka.clone(), transaction_timeout }
    }

    /// Builds a configuration. The user's `kafka.properties` override `tuning`, but not `required`, on which
    /// correctness depends.
    fn build(&self, tuning: &[(&str, &str)], required: &[(&str, &str)]) -> ClientConfig {
        let brokers = self.kafka.brokers.join(",");
        let common = [
            ("bootstrap.servers", brokers.as_str()),
            ("client.id", "taxiflow"),
            ("socket.nagle.disable", "true"),
            ("reconnect.backoff.max.ms", "1000"),
            ("enable.metrics.push", "false"),
        ];
        let from_user = self.kafka.properties.0.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let mut config = ClientConfig::new();
        for (key, value) in common.iter().chain(tuning).copied().chain(from_user).chain(required.iter().copied()) {
            config.set(key, value);
        }
        config.set("allow.auto.create.topics", "false").set_log_level(RDKafkaLogLevel::Warning);
        config
    }

    pub fn admin(&self) -> ClientConfig {
        self.build(&[], &[])
    }

    /// Configures a client that asks for metadata and offsets.
    pub fn metadata(&self, isolation: &str) -> ClientConfig {
        self.build(&[], &[("isolation.level", isolation)])
    }

    /// Configures a reader. With a delay, the broker answers a fetch when the delay is over or half a megabyte is
    /// ready. Without a delay, it answers at the first record.
    pub fn reader(&self, delay: Duration) -> ClientConfig {
        let delay_ms = delay.as_millis().to_string();
        let bulk = [("fetch.wait.max.ms", delay_ms.as_str()), ("fetch.min.bytes", "524288")];
        self.consumer(READER_GROUP, if delay.is_zero() { &[] } else { &bulk }, &[("auto.offset.reset", "error")])
    }

    /// Configures a client that reads to the end of a partition. Its fetches barely wait for more records, because that
    /// would delay the end.
    pub fn scanner(&self) -> ClientConfig {
        let required = [("auto.offset.reset", "earliest"), ("enable.partition.eof", "true")];
        self.consumer(READER_GROUP, &[("fetch.wait.max.ms", "5")], &required)
    }

    pub fn member(&self, group: &str) -> ClientConfig {
        let protocol = [("group.protocol", "classic"), ("partition.assignment.strategy", "cooperative-sticky")];
        self.consumer(group, &[], &protocol)
    }

    fn consumer(&self, group: &str, fetch_tuning: &[(&str, &str)], required: &[(&str, &str)]) -> ClientConfig {
        let session_ms = self.kafka.session_timeout.as_ms();
        let heartbeat_ms = (session_ms / 4).min(400).to_string();
        let session_ms = session_ms.to_string();
        let tuning = [
            ("session.timeout.ms", session_ms.as_str()),
            // A member learns of a rebalance from its next heartbeat.
            ("heartbeat.interval.ms", &heartbeat_ms),
            ("fetch.wait.max.ms", "250"),
            ("fetch.error.backoff.ms", "100"),
            // By default, fetching pauses for a second when the queue is full, which would limit the rate under a
            // backlog.
            ("fetch.queue.backoff.ms", "2"),
            ("queued.max.messages.kbytes", "4096"),
            ("queued.min.messages", "20000"),
            ("fetch.max.bytes", "4194304"),
        ];
        let group = format!("{}{group}", self.kafka.topic_prefix);
        let always = [
            ("group.id", group.as_str()),
            ("enable.auto.commit", "false"),
            ("enable.auto.offset.store", "false"),
            ("isolation.level", "read_committed"),
        ];
        self.build(&[&tuning, fetch_tuning].concat(), &[&always, required].concat())
    }

    /// Configures the writer of a source. Each of its requests causes several more requests further down the pipeline,
    /// so waiting to fill a batch saves the most here.
    pub fn writer(&self) -> ClientConfig {
        self.producer("4", &[NO_DELIVERY_TIMEOUT])
    }

    /// Configures the writer of a stage. It waits to fill a batch only for JSON, where each record is small.
    pub fn prompt_writer(&self) -> ClientConfig {
        self.producer(if self.kafka.format == WireFormat::Json { "2" } else { "0" }, &[NO_DELIVERY_TIMEOUT])
    }

    pub fn transactional_writer(&self, id: &str) -> ClientConfig {
        let id = format!("{}{id}", self.kafka.topic_prefix);
        self.producer(
            "2",
            &[("transactional.id", &id), ("transaction.timeout.ms", &self.transaction_timeout.as_millis().to_string())],
        )
    }

    fn producer(&self, linger_ms: &str, required: &[(&str, &str)]) -> ClientConfig {
        let compression = match self.kafka.compression {
            Compression::None => "none",
            Compression::Lz4 => "lz4",
            Compression::Zstd => "zstd",
        };
        let tuning = [
            ("linger.ms", linger_ms),
            // When five records of a partition are in flight and more are ready, librdkafka busy-waits for the answers,
            // unless a request is queued behind this limit. The low limit costs little, because a broker handles one
            // request of a connection at a time.
            ("max.in.flight", "2"),
            ("compression.type", compression),
            // A larger record is written to the socket without being copied first.
            ("message.copy.max.bytes", "4096"),
            ("queue.buffering.max.kbytes", "8192"),
            ("queue.buffering.max.messages", "50000"),
            ("retry.backoff.ms", "20"),
        ];
        self.build(&tuning, &[&[("enable.idempotence", "true")], required].concat())
    }
}

/// Keeps librdkafka's errors out of the log, because it reports every failed connection of every client. The last error
/// is remembered for the one log line that says what the service is waiting for.
#[derive(Default)]
pub(super) struct QuietContext {
    pub last_error: Mutex<Option<String>>,
}

impl ClientContext for QuietContext {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!(target: "librdkafka", facility, detail = message, "a message from librdkafka");
    }

    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!(target: "librdkafka", %error, reason, "an error in librdkafka");
        if error.rdkafka_error_code() != Some(Code::AllBrokersDown) {
            *self.last_error.lock() = Some(reason.to_owned());
        }
    }
}

impl ConsumerContext for QuietContext {}

pub(super) fn consumer(config: &ClientConfig) -> Result<Consumer> {
    Ok(config.create_with_context(QuietContext::default())?)
}

/// Closes a client on another thread, because closing takes a tenth of a second or more.
pub(super) fn close_later(client: impl Send + 'static) {
    std::thread::spawn(move || drop(client));
}

/// Passes on only permanent errors. librdkafka recovers from the other errors by itself.
pub(super) fn ignore_transient(error: Error) -> Result<()> {
    if error.is_permanent() { Err(error) } else { Ok(()) }
}

impl From<KafkaError> for Error {
    fn from(error: KafkaError) -> Self {
        match &error {
            // The error's own message would show the value, which may be a secret.
            KafkaError::ClientConfig(_, problem, key, _) => {
                Self::permanent(format!("bad setting kafka.properties: {key}: {problem}"))
            }
            KafkaError::ClientCreation(problem) => Self::permanent(format!("bad setting kafka.properties: {problem}")),
            _ => classify(error.rdkafka_error_code().unwrap_or(Code::Unknown), error.to_string()),
        }
    }
}

/// Turns an error code of Kafka into the variant that tells the caller what to do.
pub(super) fn classify(code: Code, message: String) -> Error {
    match code {
        Code::Fenced | Code::ProducerFenced | Code::InvalidProducerEpoch => Error::Fenced(message),
        Code::TopicAuthorizationFailed
        | Code::GroupAuthorizationFailed
        | Code::ClusterAuthorizationFailed
        | Code::TransactionalIdAuthorizationFailed
        | Code::InvalidTopic
        | Code::InvalidConfig
        | Code::InvalidPartitions
        | Code::InvalidRecord
        | Code::InvalidTransactionTimeout
        | Code::PolicyViolation
        | Code::MessageSizeTooLarge => Error::permanent(message),
        _ => Error::Unavailable(message),
    }
}
