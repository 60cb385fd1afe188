//! The gateway's Prometheus metrics.

use std::time::Duration;

use actix_web::http::StatusCode;
use parking_lot::Mutex;
use taxiflow_proto::Reading;
use taxiflow_service::{
    Metrics, Throttle,
    metrics::{Counter, Gauge, Histogram},
};

pub struct GatewayMetrics {
    /// One counter for each class of status, from 1xx to 5xx.
    requests: [Counter; 5],
    request_seconds: Histogram,
    pub socket_clients: Gauge,
    pub socket_bytes: Counter,
    pub stalled_sockets: Counter,
    pub alert_gaps: Counter,
    pub too_many_connections: Counter,
    pub too_many_sockets: Counter,
    pub too_many_requests: Counter,
    pub too_many_writes: Counter,
    pub too_many_large_answers: Counter,
    pub fixes_taken: Counter,
    pub fixes_rejected: Counter,
    pub fixes_not_stored: Counter,
    pub heartbeats: Counter,
    pub calls_for_help: Counter,
    too_many_taxis: Counter,
    too_many_taxis_warnings: Mutex<Throttle>,
    pub rollovers: Counter,
    /// One counter for each of `Reading::ALL`.
    unreadable_readings: [Counter; Reading::ALL.len()],
    pub feed_latency_seconds: Histogram,
    pub feed_taxis: Gauge,
    pub feed_undecodable: Counter,
    pub erasures_complete: Counter,
    pub erasures_under_way: Counter,
    pub erasures_refused: Counter,
}

impl GatewayMetrics {
    pub fn new(metrics: &Metrics) -> Self {
        let requests = |class| metrics.counter("gateway_requests", "HTTP requests answered", &[("status", class)]);
        let refusals = |limit| metrics.counter("gateway_refusals", "Requests refused for a limit", &[("limit", limit)]);
        let fixes = |outcome| metrics.counter("gateway_device_fixes", "Fixes sent by devices", &[("outcome", outcome)]);
        let erasures = |outcome| {
            metrics.counter("gateway_erasures", "Requests to erase a taxi that were published", &[("outcome", outcome)])
        };
        let counter = |name, help| metrics.counter(name, help, &[]);
        let unreadable = |reading: Reading| {
            let help = "Readings that could not be read, and were left out of their fix";
            metrics.counter("unreadable_readings", help, &[("reading", reading.name())])
        };
        Self {
            requests: ["1xx", "2xx", "3xx", "4xx", "5xx"].map(requests),
            request_seconds: metrics.histogram("gateway_request_seconds", "Time to answer an HTTP request", &[]),
            socket_clients: metrics.gauge("gateway_socket_clients", "WebSocket clients connected", &[]),
            socket_bytes: counter("gateway_socket_sent_bytes", "Bytes sent to WebSocket clients"),
            stalled_sockets: counter("gateway_stalled_sockets", "WebSocket clients dropped for not reading"),
            alert_gaps: counter("gateway_alert_gaps", "Times that a client was told of alerts too old to send"),
            too_many_connections: refusals("connections"),
            too_many_sockets: refusals("sockets"),
            too_many_requests: refusals("rate"),
            too_many_writes: refusals("writes"),
            too_many_large_answers: refusals("large_answers"),
            fixes_taken: fixes("taken"),
            fixes_rejected: fixes("rejected"),
            fixes_not_stored: fixes("unavailable"),
            heartbeats: counter("gateway_device_heartbeats", "Reports without a position that were published"),
            calls_for_help: counter("gateway_sos_alerts", "Calls for help that were published"),
            too_many_taxis: refusals("taxis"),
            too_many_taxis_warnings: Mutex::default(),
            rollovers: counter("gateway_gps_rollovers", "Fixes whose date was moved on by 1,024 weeks"),
            unreadable_readings: Reading::ALL.map(unreadable),
            feed_latency_seconds: metrics.histogram(
                "gateway_latency_seconds",
                "Time from sending a block of fixes to its reaching the live feed",
                &[],
            ),
            feed_taxis: metrics.gauge("gateway_taxis", "Taxis that the live feed holds", &[]),
            feed_undecodable: counter("gateway_undecodable_records", "Records that the live feed could not read"),
            erasures_complete: erasures("complete"),
            erasures_under_way: erasures("under_way"),
            erasures_refused: erasures("refused_by_history"),
        }
    }

    pub fn count_unreadable(&self, reading: Reading) {
        self.unreadable_readings[reading as usize].inc();
    }

    pub fn count_too_many_taxis(&self) {
        self.too_many_taxis.inc();
        if self.too_many_taxis_warnings.lock().allows() {
            tracing::warn!("refused a device with a new id, because the fleet has reached processor.max_taxis");
        }
    }

    pub fn record_response(&self, status: StatusCode, took: Duration) {
        if let Some(requests) = self.requests.get(usize::from(status.as_u16() / 100 - 1)) {
            requests.inc();
        }
        self.request_seconds.observe(took.as_secs_f64());
    }
}
