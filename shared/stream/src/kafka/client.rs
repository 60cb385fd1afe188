//! The configuration of each kind of librdkafka client, and the meaning of its errors.

use std::time::Duration;

use parking_lot::Mutex;
use rdkafka::{
    ClientConfig, ClientContext,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, ConsumerContext},
    error::{KafkaError, RDKafkaErrorCode as Code},
};
use taxiflow_proto::Format;
use taxiflow_service::{
    Settings,
    settings::{Compression, KafkaSettings},
};

use crate::{Error, Result};

/// For a request that has an answer.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);

const NEVER_GIVE_UP: (&str, &str) = ("message.timeout.ms", "0");

pub(super) type Consumer = BaseConsumer<Quiet>;

#[derive(Clone)]
pub(super) struct Configs {
    kafka: KafkaSettings,
    is_json: bool,
    transaction_timeout: Duration,
}

impl Configs {
    pub fn new(settings: &Settings) -> Self {
        let transaction_timeout = settings.processor.checkpoint_interval.get() + Duration::from_secs(60);
        Self { kafka: settings.kafka.clone(), is_json: settings.wire().format == Format::Json, transaction_timeout }
    }

    /// The user's properties come after our tuning, and before what correctness depends on.
    fn build(&self, tuning: &[(&str, &str)], needs: &[(&str, &str)]) -> ClientConfig {
        let brokers = self.kafka.brokers.join(",");
        let common = [
            ("bootstrap.servers", brokers.as_str()),
            ("client.id", "taxiflow"),
            ("socket.nagle.disable", "true"),
            ("reconnect.backoff.max.ms", "1000"),
            ("enable.metrics.push", "false"),
        ];
        let own = self.kafka.properties.0.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let mut config = ClientConfig::new();
        for (key, value) in common.iter().chain(tuning).copied().chain(own).chain(needs.iter().copied()) {
            config.set(key, value);
        }
        config.set("allow.auto.create.topics", "false").set_log_level(RDKafkaLogLevel::Warning);
        config
    }

    pub fn admin(&self) -> ClientConfig {
        self.build(&[], &[])
    }

    /// For metadata and offsets.
    pub fn enquirer(&self, isolation: &str) -> ClientConfig {
        self.build(&[], &[("isolation.level", isolation)])
    }

    /// With a delay, the broker answers once that is over or it has plenty. Without, at the first record.
    pub fn reader(&self, delay: Duration) -> ClientConfig {
        let delay_ms = delay.as_millis().to_string();
        let bulk = [("fetch.wait.max.ms", delay_ms.as_str()), ("fetch.min.bytes", "524288")];
        self.consumer("taxiflow-reader", if delay.is_zero() { &[] } else { &bulk }, &[("auto.offset.reset", "error")])
    }

    /// For reading to the end, which a fetch that waits for more would delay.
    pub fn scanner(&self) -> ClientConfig {
        let needs = [("auto.offset.reset", "earliest"), ("enable.partition.eof", "true")];
        self.consumer("taxiflow-reader", &[("fetch.wait.max.ms", "5")], &needs)
    }

    pub fn member(&self, group: &str) -> ClientConfig {
        let protocol = [("group.protocol", "classic"), ("partition.assignment.strategy", "cooperative-sticky")];
        self.consumer(group, &[], &protocol)
    }

    fn consumer(&self, group: &str, pace: &[(&str, &str)], needs: &[(&str, &str)]) -> ClientConfig {
        let session_ms = self.kafka.session_timeout.as_ms();
        let (session_ms, heartbeat_ms) = (session_ms.to_string(), (session_ms / 4).min(400).to_string());
        let tuning = [
            ("session.timeout.ms", session_ms.as_str()),
            // A member hears of a rebalance with its next heartbeat.
            ("heartbeat.interval.ms", &heartbeat_ms),
            ("fetch.wait.max.ms", "250"),
            ("fetch.error.backoff.ms", "100"),
            // The default second of rest after a full queue would set the pace under a backlog.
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
        self.build(&[&tuning, pace].concat(), &[&always, needs].concat())
    }

    /// Every request of a source's is followed by several down the pipeline, so lingering here pays most.
    pub fn writer(&self) -> ClientConfig {
        self.producer("4", &[NEVER_GIVE_UP])
    }

    /// JSON has a record for each row, so there it takes the client to make batches.
    pub fn prompt_writer(&self) -> ClientConfig {
        self.producer(if self.is_json { "2" } else { "0" }, &[NEVER_GIVE_UP])
    }

    pub fn transactional_writer(&self, id: &str) -> ClientConfig {
        let id = format!("{}{id}", self.kafka.topic_prefix);
        self.producer(
            "2",
            &[("transactional.id", &id), ("transaction.timeout.ms", &self.transaction_timeout.as_millis().to_string())],
        )
    }

    fn producer(&self, linger_ms: &str, needs: &[(&str, &str)]) -> ClientConfig {
        let compression = match self.kafka.compression {
            Compression::None => "none",
            Compression::Lz4 => "lz4",
            Compression::Zstd => "zstd",
        };
        let tuning = [
            ("linger.ms", linger_ms),
            // With five records of a partition in flight and more to send, librdkafka spins until they are answered,
            // unless a request is waiting its turn. A broker works on one request of a connection at a time anyway.
            ("max.in.flight", "2"),
            ("compression.type", compression),
            // A block goes to the socket from where it is.
            ("message.copy.max.bytes", "4096"),
            ("queue.buffering.max.kbytes", "8192"),
            ("queue.buffering.max.messages", "50000"),
            ("retry.backoff.ms", "20"),
        ];
        self.build(&tuning, &[&[("enable.idempotence", "true")], needs].concat())
    }
}

/// librdkafka repeats every failed connection, for every client. This keeps that out of the log, and remembers the
/// last reason, for the one line that says what the service is waiting for.
#[derive(Default)]
pub(super) struct Quiet {
    pub last_error: Mutex<Option<String>>,
}

impl ClientContext for Quiet {
    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!(target: "librdkafka", "{facility}: {message}");
    }

    fn error(&self, error: KafkaError, reason: &str) {
        tracing::debug!(target: "librdkafka", "{error}: {reason}");
        if error.rdkafka_error_code() != Some(Code::AllBrokersDown) {
            *self.last_error.lock() = Some(reason.to_owned());
        }
    }
}

impl ConsumerContext for Quiet {}

pub(super) fn consumer(config: &ClientConfig) -> Result<Consumer> {
    Ok(config.create_with_context(Quiet::default())?)
}

/// Closing a client takes a tenth of a second or more, which nothing should wait for.
pub(super) fn close_later(client: impl Send + 'static) {
    std::thread::spawn(move || drop(client));
}

impl From<KafkaError> for Error {
    fn from(error: KafkaError) -> Self {
        match &error {
            // Its own message would show the value, which may be a secret.
            KafkaError::ClientConfig(_, problem, key, _) => {
                Self::permanent(format!("bad setting kafka.properties: {key}: {problem}"))
            }
            KafkaError::ClientCreation(problem) => Self::permanent(format!("bad setting kafka.properties: {problem}")),
            _ => classify(error.rdkafka_error_code().unwrap_or(Code::Unknown), error.to_string()),
        }
    }
}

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
