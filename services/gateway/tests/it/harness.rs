//! A running gateway, and a stand-in for the processor and the sinks that writes its topics and stores.

use std::{
    net::{SocketAddr, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use reqwest::blocking::{Client, RequestBuilder, Response};
use serde_json::Value;
use taxiflow_proto::{
    Alert, AlertKind, FORMAT, FixBlock, FleetMetrics, Raw, Readings, Reject, Row, RowBlockBuilder, Totals, Version,
    time::now_ms,
};
use taxiflow_service::{Context, Settings};
use taxiflow_store::{HistoryStore, HistoryWrite, LiveStore, LiveWrite, MemoryHistoryStore, MemoryLiveStore};
use taxiflow_stream::{MemoryLog, Outgoing, Record, SharedLog, TopicSpec, topics};
use tokio_tungstenite::tungstenite::{self, Message, WebSocket, client::IntoClientRequest};

use crate::switch::Switch;

pub const TIMEOUT: Duration = Duration::from_secs(60);
/// 2008-02-02 15:00:00 in Beijing.
pub const T0: i64 = 1_201_935_600_000;
pub const HOSTILE_IDS: [&str; 8] = [
    "京B·12345",
    "a,b c=d\\",
    "' OR 1=1 --",
    "<img src=x onerror=alert(1)>",
    "=1+1",
    "a/b?c#%2F",
    "007",
    "line\n\"break\u{1}",
];

/// The log and the stores, which several gateways can share.
pub struct Backend {
    pub log: Arc<Switch<SharedLog>>,
    pub live: Arc<Switch<MemoryLiveStore>>,
    pub history: Arc<Switch<MemoryHistoryStore>>,
    next_offset: AtomicU64,
}

/// Returns the row of a moving taxi near the centre, this many seconds after [`T0`].
pub fn row(taxi_id: &str, seconds: i64) -> Row<'_> {
    let sent_at_ms = now_ms();
    Row {
        taxi_id,
        time_ms: T0 + seconds * 1000,
        latitude: 39.9,
        longitude: 116.4,
        in_range: true,
        speed_kmh: 30.0,
        sent_at_ms,
        received_at_ms: sent_at_ms + 1,
        processed_at_ms: sent_at_ms + 2,
        ..Row::default()
    }
}

impl Backend {
    pub fn new() -> Self {
        Self {
            log: Switch::new(MemoryLog::new(&Context::new(Settings::default()))),
            live: Switch::new(MemoryLiveStore::new(1000)),
            history: Switch::new(MemoryHistoryStore::new(1_000_000)),
            next_offset: AtomicU64::new(1),
        }
    }

    pub fn version(&self) -> Version {
        Version { epoch: 1, offset: self.next_offset.fetch_add(1, Ordering::Relaxed), place: 0 }
    }

    pub fn send(&self, spec: &TopicSpec, value: &[u8]) {
        let topic = self.log.inner.ensure(spec).unwrap();
        let mut writer = self.log.inner.writer().unwrap();
        writer.send(Outgoing { topic: &topic, partition: 0, key: Some(b"key"), value: Some(value) }).unwrap();
        writer.flush().unwrap();
    }

    pub fn records(&self, spec: &TopicSpec) -> Vec<(u32, Record)> {
        let topic = self.log.inner.ensure(spec).unwrap();
        let mut records = Vec::new();
        for partition in 0..topic.partitions() {
            self.log.inner.read_to_end(&topic, partition, 0, &mut |record| records.push((partition, record))).unwrap();
        }
        records
    }

    /// Returns the blocks on the raw topic, each with its partition.
    pub fn raw_blocks(&self) -> Vec<(u32, FixBlock)> {
        let decode = |(partition, record): (u32, Record)| match Settings::default().wire().decode_raw(record.bytes()) {
            Ok(Raw::Fixes(block)) => (partition, block),
            other => panic!("{other:?}"),
        };
        self.records(&topics::RAW).into_iter().map(decode).collect()
    }

    pub fn rejects(&self) -> Vec<Reject> {
        let records = self.records(&topics::REJECTED);
        records.iter().map(|(_, record)| Settings::default().wire().decode_reject(record.bytes()).unwrap()).collect()
    }

    /// Publishes and stores the rows, with rising versions.
    pub fn rows(&self, rows: &[Row<'_>]) {
        self.rows_with(rows, &Readings::default());
    }

    /// Works like [`Self::rows`], and gives each row these readings.
    pub fn rows_with(&self, rows: &[Row<'_>], readings: &Readings) {
        let mut block = RowBlockBuilder::default();
        rows.iter().for_each(|row| block.push_with(&Row { version: self.version(), ..*row }, readings));
        let block = block.take();
        Settings::default().wire().encode_rows(&block, |_, value| self.send(&topics::PROCESSED, &value));
        self.store(|live| live.add_rows(&block), HistoryWrite { rows: vec![block.clone()], ..HistoryWrite::default() });
    }

    pub fn alert(&self, row: Row<'_>, kind: AlertKind) -> Alert {
        let alert = Alert::raised_by(&Row { version: self.version(), ..row }, kind);
        self.deliver(&alert);
        alert
    }

    pub fn deliver(&self, alert: &Alert) {
        self.send(&topics::ALERTS, &Settings::default().wire().encode_alert(alert));
        self.store(
            |live| live.add_alert(alert.clone()),
            HistoryWrite { alerts: vec![alert.clone()], ..HistoryWrite::default() },
        );
    }

    pub fn fleet(&self, seconds: i64, totals: Totals) {
        let version = Some(self.version());
        let event_time_ms = T0 + seconds * 1000;
        let fleet = FleetMetrics {
            format: FORMAT,
            totals: Some(totals),
            version,
            event_time_ms,
            published_at_ms: event_time_ms,
            changes: None,
        };
        self.send(&topics::FLEET_METRICS, &Settings::default().wire().encode_fleet(&fleet));
        self.store(|live| live.add_fleet(fleet), HistoryWrite { fleet: vec![fleet], ..HistoryWrite::default() });
    }

    pub fn store(&self, fill: impl FnOnce(&mut LiveWrite), history: HistoryWrite) {
        let mut live = LiveWrite::new(1000);
        fill(&mut live);
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
            self.live.inner.write(&live, &[]).await.unwrap();
            self.history.inner.write(&history).await.unwrap();
        });
    }

    pub fn gateway(&self) -> Gateway {
        self.gateway_with(|_| {})
    }

    pub fn gateway_with(&self, change: impl FnOnce(&mut Settings)) -> Gateway {
        let gateway = self.start_gateway(change);
        eventually(|| (gateway.ctx.health.probes() > 0 && gateway.ctx.health.unready().is_empty()).then_some(()));
        gateway
    }

    /// Starts a gateway, and does not wait until it is ready.
    pub fn start_gateway(&self, change: impl FnOnce(&mut Settings)) -> Gateway {
        let mut settings = Settings::default();
        settings.gateway.listen.set_port(0);
        settings.gateway.workers = Some(1);
        change(&mut settings);
        let listener = taxiflow_gateway::bind(&settings).unwrap();
        let address = listener.local_addr().unwrap();
        let ctx = Context::new(settings);
        let thread = {
            let ctx = ctx.clone();
            let log = self.log.clone();
            let live = self.live.clone();
            let history = self.history.clone();
            thread::spawn(move || taxiflow_gateway::run(ctx, log, listener, live, history))
        };
        let client = Client::builder().no_proxy().timeout(TIMEOUT).tls_built_in_root_certs(false).build().unwrap();
        Gateway { address, ctx, client, thread: Some(thread) }
    }
}

pub struct Gateway {
    pub address: SocketAddr,
    pub ctx: Context,
    client: Client,
    thread: Option<JoinHandle<anyhow::Result<()>>>,
}

impl Gateway {
    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        self.client.request(method.parse().unwrap(), format!("http://{}{path}", self.address))
    }

    pub fn get(&self, path: &str) -> Response {
        self.request("GET", path).send().unwrap()
    }

    pub fn post(&self, path: &str, body: impl Into<reqwest::blocking::Body>) -> Response {
        self.request("POST", path).body(body).send().unwrap()
    }

    #[track_caller]
    pub fn json(&self, path: &str) -> Value {
        let response = self.get(path);
        assert_eq!(response.status(), 200, "{path}: {}", response.text().unwrap());
        response.json().unwrap()
    }

    #[track_caller]
    pub fn assert_metric(&self, series: &str, value: usize) {
        let metrics = self.get("/metrics").text().unwrap();
        assert!(metrics.contains(&format!("{series} {value}\n")), "{series} is not {value} in {metrics}");
    }

    /// Returns the items of all pages. `path` must already have a query.
    pub fn all_pages(&self, path: &str, list: &str) -> Value {
        let mut items = Vec::new();
        let mut page = self.json(path);
        loop {
            items.extend(page[list].as_array().unwrap().clone());
            let Some(cursor) = page["next_cursor"].as_str() else { return items.into() };
            page = self.json(&format!("{path}&cursor={cursor}"));
        }
    }

    pub fn socket(&self, path: &str) -> Socket {
        self.try_socket(path, &[]).unwrap_or_else(|status| panic!("{path}: {status}"))
    }

    /// Fails with the status of the refusal.
    pub fn try_socket(&self, path: &str, headers: &[(&'static str, &str)]) -> Result<Socket, u16> {
        let mut request = format!("ws://{}{path}", self.address).into_client_request().unwrap();
        for (name, value) in headers {
            request.headers_mut().insert(*name, value.parse().unwrap());
        }
        let stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        match tungstenite::client(request, stream) {
            Ok((socket, _)) => Ok(Socket(socket)),
            Err(tungstenite::HandshakeError::Failure(tungstenite::Error::Http(response))) => {
                Err(response.status().as_u16())
            }
            Err(error) => panic!("{path}: {error}"),
        }
    }
}

impl Drop for Gateway {
    fn drop(&mut self) {
        self.ctx.shutdown.request();
        let ended = self.thread.take().unwrap().join();
        if !thread::panicking() {
            ended.unwrap().unwrap();
        }
    }
}

pub struct Socket(pub WebSocket<TcpStream>);

impl Socket {
    pub fn next(&mut self) -> Value {
        serde_json::from_str(self.0.read().unwrap().to_text().unwrap()).unwrap()
    }

    /// Returns the next message of this type.
    pub fn next_of(&mut self, kind: &str) -> Value {
        eventually_at_once(|| Some(self.next()).filter(|message| message["type"] == kind))
    }

    pub fn send_text(&mut self, text: impl ToString) {
        self.0.send(Message::text(text.to_string())).unwrap();
    }

    pub fn close_code(&mut self) -> u16 {
        eventually_at_once(|| match self.0.read().unwrap() {
            Message::Close(frame) => Some(frame.unwrap().code.into()),
            _ => None,
        })
    }
}

#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    eventually_at_once(|| {
        attempt().or_else(|| {
            thread::sleep(Duration::from_millis(5));
            None
        })
    })
}

/// Works like [`eventually`] with no pause, for attempts that block.
#[track_caller]
pub fn eventually_at_once<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "it did not happen within {TIMEOUT:?}");
    }
}

/// Returns one field of each item.
pub fn column(items: &Value, field: &str) -> Vec<Value> {
    items.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

pub fn encoded(id: &str) -> String {
    id.bytes().map(|byte| format!("%{byte:02X}")).collect()
}

/// Checks that the response is a problem with this status, and returns it.
#[track_caller]
pub fn problem(response: Response, status: u16) -> Value {
    assert_eq!(response.status(), status, "{}", response.url());
    assert_eq!(response.headers()["content-type"], "application/problem+json");
    let problem: Value = response.json().unwrap();
    assert_eq!(problem["status"], status);
    assert!(problem["detail"].is_string() && problem["title"].is_string());
    problem
}
