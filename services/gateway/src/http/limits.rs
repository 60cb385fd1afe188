//! The limits on connections, sockets, rate and bodies.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr},
    sync::Arc,
    time::{Duration, Instant},
};

use actix_web::{
    HttpRequest, HttpResponse, ResponseError,
    http::{ConnectionType, StatusCode},
    rt::time::timeout,
    web::{Bytes, Payload},
};
use parking_lot::Mutex;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use taxiflow_service::settings::GatewaySettings;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Problem;
use crate::meters::Meters;

const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// Answers that can take megabytes are made this many at a time, and the rest wait this long for their turn.
const LARGE_ANSWERS: usize = 16;
const TURN_TIMEOUT: Duration = Duration::from_secs(5);
/// A busy gateway must not look dead to whoever restarts it.
const UNLIMITED_PATHS: [&str; 4] = ["/healthz", "/readyz", "/readyz/feed", "/metrics"];

pub struct Limits {
    connections: Arc<Semaphore>,
    sockets: Arc<Semaphore>,
    large_answers: Arc<Semaphore>,
    requests_per_s: u32,
    rate: Mutex<Rate>,
}

/// A connection's seat, which is `None` if they were all taken.
pub(super) struct Connection(Option<OwnedSemaphorePermit>);

impl Limits {
    pub fn new(settings: &GatewaySettings) -> Self {
        Self {
            connections: Arc::new(Semaphore::new(settings.max_connections)),
            sockets: Arc::new(Semaphore::new(settings.max_sockets)),
            large_answers: Arc::new(Semaphore::new(LARGE_ANSWERS)),
            requests_per_s: settings.max_requests_per_s,
            rate: Mutex::new(Rate { since: Instant::now(), requests: HashMap::new() }),
        }
    }

    pub(super) fn connection(&self) -> Connection {
        Connection(self.connections.clone().try_acquire_owned().ok())
    }

    pub(super) fn socket(&self, meters: &Meters) -> Result<OwnedSemaphorePermit, Problem> {
        self.sockets.clone().try_acquire_owned().map_err(|_| {
            meters.too_many_sockets.inc();
            Problem::unavailable("this gateway has as many sockets as gateway.max_sockets allows")
        })
    }

    pub async fn large_answer(&self, meters: &Meters) -> Result<OwnedSemaphorePermit, Problem> {
        let turn = timeout(TURN_TIMEOUT, self.large_answers.clone().acquire_owned()).await;
        turn.ok().and_then(Result::ok).ok_or_else(|| {
            meters.too_many_large_answers.inc();
            Problem::unavailable("the gateway is busy with other large answers")
        })
    }

    /// The answer to a request that is over a limit.
    pub(super) fn refusal(&self, request: &HttpRequest, meters: &Meters) -> Option<HttpResponse> {
        if UNLIMITED_PATHS.contains(&request.path()) {
            return None;
        }
        if let Some(Connection(None)) = request.conn_data() {
            meters.too_many_connections.inc();
            let detail = "this gateway has as many connections as gateway.max_connections allows";
            let mut response = Problem::unavailable(detail).error_response();
            response.head_mut().set_connection_type(ConnectionType::Close);
            return Some(response);
        }
        if request
            .peer_addr()
            .is_some_and(|peer| self.rate.lock().count(peer.ip(), Instant::now()) > self.requests_per_s)
        {
            meters.too_many_requests.inc();
            let detail = format!("more than {} requests a second (gateway.max_requests_per_s)", self.requests_per_s);
            return Some(Problem::new(StatusCode::TOO_MANY_REQUESTS, detail).error_response());
        }
        None
    }
}

/// The requests of each address in the present second. It holds no more than one second brings.
struct Rate {
    since: Instant,
    requests: HashMap<IpAddr, u32>,
}

impl Rate {
    fn count(&mut self, address: IpAddr, now: Instant) -> u32 {
        if now.duration_since(self.since) >= Duration::from_secs(1) {
            self.since = now;
            self.requests.clear();
        }
        let caller = match address.to_canonical() {
            // One subscriber has a whole /64.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        };
        let requests = self.requests.entry(caller).or_default();
        *requests += 1;
        *requests
    }
}

pub async fn read_body(body: Payload, max_bytes: usize) -> Result<Bytes, Problem> {
    match timeout(BODY_TIMEOUT, body.to_bytes_limited(max_bytes)).await {
        Ok(Ok(Ok(bytes))) => Ok(bytes),
        Ok(Ok(Err(_))) => Err(Problem::bad_request("the body broke off")),
        Ok(Err(_)) => {
            let detail = format!("the body is larger than {max_bytes} bytes (gateway.max_body_bytes)");
            Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail))
        }
        Err(_) => Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took too long to arrive")),
    }
}

/// The usual soft limit of 1,024 files would end the connections long before `gateway.max_connections`.
pub(super) fn raise_open_files() {
    let limit = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }) {
        tracing::debug!("cannot raise the limit on open files: {error}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_caller_is_counted_alone_and_afresh_every_second() {
        let start = Instant::now();
        let mut rate = Rate { since: start, requests: HashMap::new() };
        let mut count = |address: &str, ms| rate.count(address.parse().unwrap(), start + Duration::from_millis(ms));
        assert_eq!([count("192.0.2.1", 0), count("::ffff:192.0.2.1", 1), count("192.0.2.2", 2)], [1, 2, 1]);
        assert_eq!([count("2001:db8::1", 3), count("2001:db8::2", 4), count("2001:db8:0:1::1", 5)], [1, 2, 1]);
        assert_eq!([count("192.0.2.1", 999), count("192.0.2.1", 1000)], [3, 1]);
    }
}
