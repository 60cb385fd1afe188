//! The services as separate processes, with their servers.

use std::{
    collections::BTreeMap,
    fmt, fs,
    ops::Deref,
    path::{Path, PathBuf},
    thread,
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use taxiflow_stream::{TopicSpec, topics};
use taxiflow_testkit::{Influx, Kafka, Process, Redis, Scratch, Signal, eventually_ok, free_port, unique_prefix};

use super::{Api, Profile, Topics, api::HTTP, binary, items};

pub const DATABASE: &str = "fleet";
pub const KEY_PREFIX: &str = "test:";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Producer,
    Processor,
    RedisSink,
    InfluxSink,
    Gateway,
    Geo,
    Notifier,
}

impl Kind {
    /// The services that every pipeline needs. The others are optional.
    pub const PIPELINE: [Self; 4] = [Self::Processor, Self::RedisSink, Self::InfluxSink, Self::Gateway];
    /// Every service but the producer.
    pub const ALL: [Self; 6] =
        [Self::Processor, Self::RedisSink, Self::InfluxSink, Self::Gateway, Self::Geo, Self::Notifier];
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Producer => "taxiflow-producer",
            Self::Processor => "taxiflow-processor",
            Self::RedisSink => "taxiflow-redis-sink",
            Self::InfluxSink => "taxiflow-influx-sink",
            Self::Gateway => "taxiflow-gateway",
            Self::Geo => "taxiflow-geo",
            Self::Notifier => "taxiflow-notifier",
        })
    }
}

pub struct Service {
    pub kind: Kind,
    pub process: Process,
    /// A client for the service's probes and metrics, and for a gateway's routes.
    pub api: Api,
}

impl Service {
    /// Sends SIGTERM, and fails the test unless the service exits with 0.
    pub fn stop(mut self) {
        let status = self.process.stop();
        assert!(status.success(), "{} ended with {status}; {}", self.kind, self.process.log_tail());
    }

    pub fn is_ready(&self) -> bool {
        self.api.status("/readyz") == Some(200)
    }
}

pub enum Broker {
    Shared,
    Own(Kafka),
}

impl Broker {
    /// Returns the broker, so that the test can stop or kill it. Panics for the shared broker.
    pub fn own(&mut self) -> &mut Kafka {
        let Self::Own(kafka) = self else { panic!("other tests use this broker too") };
        kafka
    }
}

impl Deref for Broker {
    type Target = Kafka;

    fn deref(&self) -> &Kafka {
        match self {
            Self::Shared => Kafka::shared(),
            Self::Own(kafka) => kafka,
        }
    }
}

/// Services with their servers and settings. When a test fails, all logs and settings are kept under `target/tmp`.
pub struct Deployment {
    /// The services that should be running, oldest first.
    services: Vec<Service>,
    config_files: usize,
    settings: BTreeMap<String, Value>,
    pub profile: Profile,
    pub topics: Topics,
    pub kafka: Broker,
    pub redis: Redis,
    pub influx: Influx,
    scratch: Scratch,
}

impl Deployment {
    /// Starts Redis and InfluxDB, but no service.
    pub fn new(kafka: Broker) -> Self {
        Self::on(kafka, Redis::persistent(), Influx::start())
    }

    pub fn on(kafka: Broker, redis: Redis, influx: Influx) -> Self {
        let prefix = unique_prefix();
        let mut settings: BTreeMap<String, Value> = [
            ("kafka.brokers", kafka.brokers()),
            ("kafka.topic_prefix", prefix.clone()),
            ("kafka.session_timeout", "3s".into()),
            ("processor.checkpoint_interval", "500ms".into()),
            ("redis.url", redis.url()),
            ("redis.key_prefix", KEY_PREFIX.into()),
            ("influx.url", influx.url()),
            ("influx.database", DATABASE.into()),
        ]
        .map(|(name, value)| (name.to_owned(), value.into()))
        .into();
        for (name, value) in kafka.client_properties() {
            settings.insert(format!("kafka.properties.\"{name}\""), value.into());
        }
        let topics = Topics::new(&kafka, &prefix);
        let scratch = Scratch::new("services");
        Self {
            services: Vec::new(),
            config_files: 0,
            settings,
            profile: Profile::default(),
            topics,
            kafka,
            redis,
            influx,
            scratch,
        }
    }

    /// Makes the services follow the rules of release 1.
    pub fn classic(mut self) -> Self {
        self.profile = Profile::Classic;
        self.set("rules.profile", Profile::Classic.name());
        self
    }

    /// Changes a setting for the services that start later.
    pub fn set(&mut self, setting: &str, value: impl Into<Value>) -> &mut Self {
        self.settings.insert(setting.to_owned(), value.into());
        self
    }

    /// Writes the settings to a file for `--config`.
    pub fn config_file(&mut self) -> PathBuf {
        self.config_files += 1;
        let file = self.scratch.path().join(format!("{:02}.toml", self.config_files));
        let lines = self.settings.iter().map(|(name, value)| format!("{name} = {value}\n"));
        fs::write(&file, lines.collect::<String>()).unwrap();
        file
    }

    /// Starts a service that the deployment does not watch or stop.
    pub fn spawn(&mut self, kind: Kind, arguments: &[&str]) -> Service {
        let config = self.config_file();
        let port = free_port();
        let mut command = binary(&kind.to_string());
        command.arg("--config").arg(&config).args(arguments);
        match kind {
            Kind::Gateway => command.args(["--listen", &format!("127.0.0.1:{port}")]),
            _ => command.env("TAXIFLOW_SERVICE__LISTEN", format!("127.0.0.1:{port}")),
        };
        let process = Process::spawn(&mut command, &config.with_extension(format!("{kind}.log")));
        Service { kind, process, api: Api::new(port) }
    }

    /// Starts a service that has to keep running.
    pub fn start(&mut self, kind: Kind) -> Api {
        let service = self.spawn(kind, &[]);
        self.adopt(service)
    }

    /// Adds a service to those that must keep running.
    pub fn adopt(&mut self, service: Service) -> Api {
        let api = service.api;
        self.services.push(service);
        api
    }

    /// Starts each service of [`Kind::PIPELINE`], waits until all are ready, and returns a client of the gateway.
    pub fn start_pipeline(&mut self) -> Api {
        for kind in Kind::PIPELINE {
            self.start(kind);
        }
        self.wait_until_ready();
        self.gateway()
    }

    /// Starts each service of [`Kind::ALL`], waits until all are ready, and returns a client of the gateway.
    pub fn start_all(&mut self) -> Api {
        self.start(Kind::Geo);
        self.start(Kind::Notifier);
        self.start_pipeline()
    }

    /// Runs a producer to its end.
    pub fn produce(&mut self, arguments: &[&str]) {
        let mut producer = self.spawn(Kind::Producer, arguments).process;
        assert!(producer.wait().success(), "{}", producer.log_tail());
    }

    pub fn running(&self, kind: Kind) -> impl Iterator<Item = &Service> {
        self.services.iter().filter(move |service| service.kind == kind)
    }

    pub fn gateway(&self) -> Api {
        self.running(Kind::Gateway).next().expect("a gateway").api
    }

    /// Removes the oldest service of this kind from the deployment, and returns it still running.
    pub fn take(&mut self, kind: Kind) -> Service {
        self.services.remove(self.services.iter().position(|service| service.kind == kind).expect("such a service"))
    }

    /// Kills the oldest service of this kind with SIGKILL.
    pub fn kill(&mut self, kind: Kind) {
        self.take(kind).process.kill();
    }

    /// Stops every service cleanly, all at once.
    pub fn stop(&mut self) {
        self.services.iter_mut().for_each(|service| service.process.signal(Signal::TERM));
        for Service { kind, mut process, .. } in self.services.drain(..) {
            let status = process.wait();
            assert!(status.success(), "{kind} ended with {status}; {}", process.log_tail());
        }
    }

    /// Waits until `attempt` succeeds, but fails at once if a service ends meanwhile.
    #[track_caller]
    pub fn wait<T>(&mut self, what: &str, mut attempt: impl FnMut(&Self) -> Result<T>) -> T {
        eventually_ok(what, || {
            for Service { kind, process, .. } in &mut self.services {
                if let Some(status) = process.exit_status() {
                    panic!("{kind} ended with {status} during the wait for {what}; {}", process.log_tail());
                }
            }
            attempt(self).map_err(|error| format!("{error:#}"))
        })
    }

    pub fn wait_until_ready(&mut self) {
        self.wait("the services to be ready", |this| {
            let ready = |service: &Service| service.api.text("/readyz").with_context(|| service.kind.to_string());
            this.services.iter().try_for_each(|service| ready(service).map(drop))
        });
    }

    /// Waits until every shard has committed a checkpoint that began after this call. Input must be flowing.
    pub fn wait_for_checkpoints(&mut self) {
        // The first checkpoint to be committed may have begun before this call, so this waits for two.
        for _ in 0..2 {
            let before = self.topics.offsets(&topics::STATE);
            self.wait("a checkpoint of every shard", |this| {
                let now = this.topics.offsets(&topics::STATE);
                ensure!(
                    now.iter().zip(&before).all(|(now, before)| now.end > before.end),
                    "{before:?}, and now {now:?}"
                );
                Ok(())
            });
        }
    }

    /// Waits until a consumer group has committed the current end of each topic.
    pub fn wait_until_read(&mut self, group: &str, topics: &[TopicSpec]) {
        for topic in topics {
            let ends: Vec<i64> = self.topics.offsets(topic).iter().map(|offsets| offsets.end).collect();
            self.wait(&format!("{group} to commit all of {}", topic.name), |this| {
                let committed = this.topics.committed(group, topic)?;
                ensure!(
                    committed.iter().zip(&ends).all(|(offset, end)| offset >= end),
                    "it is at {committed:?} of {ends:?}"
                );
                Ok(())
            });
        }
    }

    /// Runs a query on InfluxDB, and returns each row as a JSON object.
    pub fn query(&self, statement: &str) -> Result<Vec<Value>> {
        let request = HTTP.get(self.influx.url() + "/query");
        let mut answer: Value = request.query(&[("db", DATABASE), ("epoch", "ms"), ("q", statement)]).send()?.json()?;
        let result = answer["results"][0].take();
        ensure!(result.is_object() && result["error"].is_null(), "{statement}: {answer} {result}");
        let Some(series) = result["series"].get(0) else { return Ok(Vec::new()) };
        let columns = || items(&series["columns"]).iter().map(|name| name.as_str().unwrap());
        Ok(items(&series["values"]).iter().map(|row| columns().zip(items(row).iter().cloned()).collect()).collect())
    }
}

impl Drop for Deployment {
    fn drop(&mut self) {
        if !thread::panicking() {
            return;
        }
        let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(self.scratch.path().file_name().unwrap());
        let _ = fs::create_dir_all(&kept);
        for file in fs::read_dir(self.scratch.path()).into_iter().flatten().flatten() {
            let _ = fs::copy(file.path(), kept.join(file.file_name()));
        }
        for Service { process, .. } in &self.services {
            eprintln!("{}\n", process.log_tail());
        }
        eprintln!("All settings and logs are in {}", kept.display());
    }
}
