//! Apache Kafka: one broker, or a cluster.

use std::{
    fs,
    net::{SocketAddr, TcpStream},
    path::Path,
    process::Command,
    sync::OnceLock,
};

use crate::{Process, Server, free_port};

const USER: &str = "taxiflow";
const PASSWORD: &str = "scram-secret-of-the-tests";

#[derive(Debug, Clone, Default)]
pub struct KafkaOptions {
    /// Starts three brokers. By default a topic then has three replicas, of which two must be in sync.
    pub cluster: bool,
    /// Clients need TLS and SASL/SCRAM: see [`Kafka::client_properties`].
    pub secure: bool,
    /// Compacted topics are cleaned within seconds, unless their own settings forbid it.
    pub eager_cleaner: bool,
    /// The address that a single broker tells its clients to use, such as that of a [`crate::Proxy`].
    pub advertised: Option<SocketAddr>,
    /// Gives the broker a long session timeout, so that it is not fenced when a busy machine delays its heartbeats. Use
    /// this only for a broker that is never killed.
    pub steady: bool,
    /// Further broker properties, each as `name=value`.
    pub properties: Vec<String>,
}

/// One running broker, or a cluster of three.
pub struct Kafka {
    nodes: Vec<Server>,
    options: KafkaOptions,
}

impl Kafka {
    /// Returns the broker that all tests of this binary share. Keep their topics apart with [`crate::unique_prefix`].
    pub fn shared() -> &'static Self {
        static SHARED: OnceLock<Kafka> = OnceLock::new();
        SHARED.get_or_init(|| Self::with(KafkaOptions { steady: true, ..KafkaOptions::default() }))
    }

    /// Starts a broker for one test. That costs some seconds of CPU, so prefer [`Self::shared`].
    pub fn start() -> Self {
        Self::with(KafkaOptions::default())
    }

    pub fn with(options: KafkaOptions) -> Self {
        let mut kafka = Self::stopped(options);
        kafka.start_again();
        kafka
    }

    /// Starts a broker with the limits of a managed service. It refuses to create a topic with a `segment.*` setting,
    /// and shows nobody a topic's settings.
    pub fn managed() -> Self {
        let properties = vec![
            "create.topic.policy.class.name=ManagedBroker$NoSegmentSettings".to_owned(),
            "authorizer.class.name=ManagedBroker$HiddenTopicSettings".to_owned(),
            "allow.everyone.if.no.acl.found=true".to_owned(),
        ];
        let mut kafka = Self::stopped(KafkaOptions { steady: true, properties, ..KafkaOptions::default() });
        kafka.nodes[0].command.env("KAFKA_PLUGIN", concat!(env!("CARGO_MANIFEST_DIR"), "/ManagedBroker.java"));
        kafka.start_again();
        kafka
    }

    fn stopped(options: KafkaOptions) -> Self {
        let controllers: Vec<u16> = (0..if options.cluster { 3 } else { 1 }).map(|_| free_port()).collect();
        let nodes = (0..controllers.len()).map(|index| node(index, &controllers, &options)).collect();
        Self { nodes, options }
    }

    /// The value for `kafka.brokers` or `bootstrap.servers`.
    pub fn brokers(&self) -> String {
        let addresses = self.nodes.iter().map(|node| self.options.advertised.unwrap_or(node.address()).to_string());
        addresses.collect::<Vec<_>>().join(",")
    }

    /// Returns the librdkafka properties that a client needs besides the address. Only a `secure` broker needs any.
    pub fn client_properties(&self) -> Vec<(&'static str, String)> {
        if !self.options.secure {
            return Vec::new();
        }
        vec![
            ("security.protocol", "SASL_SSL".into()),
            ("sasl.mechanism", "SCRAM-SHA-512".into()),
            ("sasl.username", USER.into()),
            ("sasl.password", PASSWORD.into()),
            ("ssl.ca.location", self.nodes[0].dir().join("certificate.pem").display().to_string()),
        ]
    }

    /// The broker with this id. Ids begin at 1.
    pub fn node(&mut self, id: i32) -> &mut Server {
        &mut self.nodes[id as usize - 1]
    }

    /// Shuts every broker down cleanly.
    pub fn stop(&mut self) {
        self.nodes.iter_mut().for_each(Server::stop);
    }

    /// Kills every broker with SIGKILL.
    pub fn kill(&mut self) {
        self.nodes.iter_mut().for_each(Server::kill);
    }

    /// Cuts a partition off before the batch that begins at `offset`, as the loss of a machine's page cache does. The
    /// broker must have been killed, and the partition must have only its first segment.
    pub fn lose_tail(&self, topic: &str, partition: u32, offset: u64) {
        let path = self.nodes[0].dir().join(format!("kafka/{topic}-{partition}/{:020}.log", 0));
        let segment = fs::read(&path).expect("the partition's first segment");
        let mut tail = segment.as_slice();
        // A batch begins with its first offset in eight bytes, and the length of the rest in four.
        while !tail.starts_with(&offset.to_be_bytes()) {
            let (length, rest) = tail.get(8..).and_then(<[u8]>::split_first_chunk).expect("a batch at that offset");
            tail = &rest[u32::from_be_bytes(*length) as usize..];
        }
        fs::write(&path, &segment[..segment.len() - tail.len()]).expect("a shorter segment");
    }

    /// Starts the brokers that are down, with their data, and waits until they serve.
    pub fn start_again(&mut self) {
        self.nodes.iter_mut().for_each(Server::launch);
        self.nodes.iter_mut().for_each(Server::wait_until_ready);
    }
}

fn node(index: usize, controllers: &[u16], options: &KafkaOptions) -> Server {
    // A broker opens its port only once it is ready to serve.
    let mut server = Server::new("kafka", free_port(), |address| TcpStream::connect(address).map(drop));
    let address = server.address();
    let controller = controllers[index];
    let advertised = options.advertised.unwrap_or(address);
    let internal = free_port();
    let protocol = if options.secure { "SASL_SSL" } else { "PLAINTEXT" };
    let voters: Vec<String> = (1..).zip(controllers).map(|(id, port)| format!("{id}@127.0.0.1:{port}")).collect();
    // Brokers talk to each other on a separate listener, which needs neither the proxy nor a login.
    server.command.arg(controller.to_string()).args([
        format!("node.id={}", index + 1),
        format!("controller.quorum.voters={}", voters.join(",")),
        format!("listeners=CLIENT://{address},INTERNAL://127.0.0.1:{internal},CONTROLLER://127.0.0.1:{controller}"),
        format!("advertised.listeners=CLIENT://{advertised},INTERNAL://127.0.0.1:{internal}"),
        format!("listener.security.protocol.map=CLIENT:{protocol},INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT"),
        "inter.broker.listener.name=INTERNAL".into(),
    ]);
    if options.cluster {
        assert!(!options.secure && options.advertised.is_none(), "`secure` and `advertised` are for a single broker");
        server.command.args([
            "default.replication.factor=3",
            "min.insync.replicas=2",
            "offsets.topic.replication.factor=3",
            "transaction.state.log.replication.factor=3",
            "transaction.state.log.min.isr=2",
        ]);
    }
    if options.eager_cleaner {
        server.command.args(["log.roll.ms=500", "log.cleaner.backoff.ms=200", "log.cleaner.min.cleanable.ratio=0.01"]);
    }
    if options.steady {
        server.command.args(["broker.session.timeout.ms=120000", "broker.heartbeat.interval.ms=1000"]);
    }
    if options.secure {
        secure(&mut server);
    }
    server.command.args(&options.properties);
    server
}

fn secure(server: &mut Server) {
    let keystore = server.dir().join("keystore.pem");
    fs::write(&keystore, self_signed_certificate(server.dir())).expect("a key store");
    server.command.env("KAFKA_SCRAM", format!("name={USER},password={PASSWORD}")).args([
        "ssl.keystore.type=PEM",
        &format!("ssl.keystore.location={}", keystore.display()),
        "sasl.enabled.mechanisms=SCRAM-SHA-512",
        "listener.name.client.scram-sha-512.sasl.jaas.config=\
         org.apache.kafka.common.security.scram.ScramLoginModule required;",
    ]);
}

/// Writes `key.pem` and `certificate.pem` for 127.0.0.1 in `dir`, and returns the key followed by the certificate.
fn self_signed_certificate(dir: &Path) -> String {
    let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=127.0.0.1 \
                     -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem";
    let mut command = Command::new("openssl");
    let mut openssl = Process::spawn(command.args(arguments.split(' ')).current_dir(dir), &dir.join("openssl.log"));
    assert!(openssl.wait().success(), "no certificate; {}", openssl.log_tail());
    ["key.pem", "certificate.pem"].map(|name| fs::read_to_string(dir.join(name)).expect("openssl's output")).concat()
}
