//! The limits on connections, sockets, requests, writes and bodies. Each refusal for load is counted.

use std::{
    num::NonZeroU32,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use actix_web::{
    HttpRequest, HttpResponse, ResponseError,
    http::{ConnectionType, StatusCode},
    rt::time::timeout,
    web::{Bytes, BytesMut, Payload},
};
use futures_util::{Stream, StreamExt};
use governor::clock::DefaultClock;
use taxiflow_service::settings::GatewaySettings;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};

use super::{Problem, rate::RequestRate};
use crate::metrics::GatewayMetrics;

/// The most requests that may wait for the log at once. On Kafka, each of them blocks a thread.
pub const MAX_WRITES: usize = 128;
/// The most answers that may be built at once, among the answers that can take megabytes.
const MAX_LARGE_ANSWERS: usize = 16;
/// The longest time that a request for a large answer waits for a permit.
const LARGE_ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
/// A body has this long to arrive, and a second more for each [`MIN_BODY_BYTES_PER_S`] that have arrived. So a phone
/// can send a long backlog over a slow network.
const BODY_TIMEOUT: Duration = Duration::from_secs(30);
const MIN_BODY_BYTES_PER_S: usize = 8 * 1024;
/// Probes and metrics are never refused, so that a busy gateway does not look dead and get restarted.
const UNLIMITED_PATHS: [&str; 4] = ["/healthz", "/readyz", "/readyz/feed", "/metrics"];

pub struct Limits {
    connections: Arc<Semaphore>,
    sockets: Arc<Semaphore>,
    large_answers: Arc<Semaphore>,
    writes: Semaphore,
    requests_per_s: NonZeroU32,
    rate: RequestRate,
}

/// The permit that a connection holds while it is open. It is `None` if the connection is over the limit.
pub struct ConnectionPermit(Option<OwnedSemaphorePermit>);

impl Limits {
    pub fn new(settings: &GatewaySettings) -> Self {
        // The check of the settings refuses a rate of 0.
        let requests_per_s = NonZeroU32::new(settings.max_requests_per_s).unwrap_or(NonZeroU32::MIN);
        Self {
            connections: Arc::new(Semaphore::new(settings.max_connections)),
            sockets: Arc::new(Semaphore::new(settings.max_sockets)),
            large_answers: Arc::new(Semaphore::new(MAX_LARGE_ANSWERS)),
            writes: Semaphore::new(MAX_WRITES),
            requests_per_s,
            rate: RequestRate::new(requests_per_s, DefaultClock::default()),
        }
    }

    pub fn connection_permit(&self) -> ConnectionPermit {
        ConnectionPermit(self.connections.clone().try_acquire_owned().ok())
    }

    pub fn socket_permit(&self, metrics: &GatewayMetrics) -> Result<OwnedSemaphorePermit, Problem> {
        self.sockets.clone().try_acquire_owned().map_err(|_| {
            metrics.too_many_sockets.inc();
            Problem::unavailable("this gateway has as many sockets as gateway.max_sockets allows")
        })
    }

    pub async fn large_answer_permit(&self, metrics: &GatewayMetrics) -> Result<OwnedSemaphorePermit, Problem> {
        let permit = timeout(LARGE_ANSWER_TIMEOUT, self.large_answers.clone().acquire_owned()).await;
        permit.ok().and_then(Result::ok).ok_or_else(|| {
            metrics.too_many_large_answers.inc();
            Problem::unavailable("the gateway is busy with other large answers")
        })
    }

    /// Waits up to `max_wait` for a permit to write to the log.
    pub async fn write_permit(
        &self,
        max_wait: Duration,
        metrics: &GatewayMetrics,
    ) -> Result<SemaphorePermit<'_>, Problem> {
        let permit = timeout(max_wait, self.writes.acquire()).await;
        permit.ok().and_then(Result::ok).ok_or_else(|| {
            metrics.too_many_writes.inc();
            Problem::unavailable("too many fixes are waiting to be stored; send this again")
        })
    }

    /// Returns the response for a request that is over the limit on connections or rate, and `None` for other requests.
    pub fn refusal(&self, request: &HttpRequest, metrics: &GatewayMetrics) -> Option<HttpResponse> {
        if UNLIMITED_PATHS.contains(&request.path()) {
            return None;
        }
        if let Some(ConnectionPermit(None)) = request.conn_data() {
            metrics.too_many_connections.inc();
            let detail = "this gateway has as many connections as gateway.max_connections allows";
            let mut response = Problem::unavailable(detail).error_response();
            response.head_mut().set_connection_type(ConnectionType::Close);
            return Some(response);
        }
        if request.peer_addr().is_some_and(|peer| !self.rate.allows(peer.ip())) {
            metrics.too_many_requests.inc();
            let detail = format!("more than {} requests a second (gateway.max_requests_per_s)", self.requests_per_s);
            return Some(Problem::new(StatusCode::TOO_MANY_REQUESTS, detail).error_response());
        }
        None
    }
}

/// Reads a whole body, unless it is too large or arrives too slowly.
pub async fn read_body(body: Payload, max_bytes: usize) -> Result<Bytes, Problem> {
    read_chunks(body, max_bytes, BODY_TIMEOUT).await
}

async fn read_chunks<E>(
    chunks: impl Stream<Item = Result<Bytes, E>>,
    max_bytes: usize,
    base_timeout: Duration,
) -> Result<Bytes, Problem> {
    let began = Instant::now();
    let mut chunks = pin!(chunks);
    let mut body = BytesMut::new();
    loop {
        let allowed = base_timeout + Duration::from_secs((body.len() / MIN_BODY_BYTES_PER_S) as u64);
        match timeout(allowed.saturating_sub(began.elapsed()), chunks.next()).await {
            Ok(None) => return Ok(body.freeze()),
            Ok(Some(Ok(chunk))) if body.len() + chunk.len() <= max_bytes => body.extend_from_slice(&chunk),
            Ok(Some(Ok(_))) => {
                let detail = format!("the body is larger than {max_bytes} bytes (gateway.max_body_bytes)");
                return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
            }
            Ok(Some(Err(_))) => return Err(Problem::bad_request("the body broke off")),
            Err(_) => return Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took too long to arrive")),
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::stream;

    use super::*;

    #[actix_web::test]
    async fn a_body_gets_more_time_as_more_of_it_arrives() {
        let with_pause = |bytes: usize| {
            let rest = async {
                actix_web::rt::time::sleep(Duration::from_millis(20)).await;
                Ok::<_, ()>(Bytes::from("end"))
            };
            stream::iter([Ok(Bytes::from(vec![0; bytes]))]).chain(stream::once(rest))
        };
        let long = read_chunks(with_pause(1 << 20), usize::MAX, Duration::ZERO).await;
        assert_eq!(long.unwrap().len(), (1 << 20) + 3);

        let stalled = with_pause(10).chain(stream::pending());
        let problem = read_chunks(stalled, usize::MAX, Duration::ZERO).await.unwrap_err();
        assert_eq!(problem.status_code(), StatusCode::REQUEST_TIMEOUT);
    }
}
