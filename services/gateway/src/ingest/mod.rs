//! The way in for live devices. The gateway only publishes their fixes; the processor does the rest.
//!
//! A device gets a 2xx only once the log has all of its request. After a 503 it may have some, which a retry repeats,
//! and the rules drop.

pub mod osmand;
mod parcel;
pub mod positions;
pub mod rides;

use std::time::{Duration, Instant};

use actix_web::{http::Method, web};
use taxiflow_stream::{Error, Log, Outgoing};
use tokio::{sync::Semaphore, time::timeout};

use self::parcel::{Parcel, Record};
use crate::http::{Ingester, Problem, resource};

/// How many requests may wait for the log at once, each on a thread.
pub const MAX_WRITES: usize = 128;
/// The most fixes in a request. Each can cost a record and a line of the answer, however short it is.
const MAX_FIXES: usize = 50_000;

pub fn routes(config: &mut web::ServiceConfig) {
    config.service(resource("/api/v1/positions", &[Method::POST], positions::post));
    config.service(resource(rides::ROUTE, &[Method::POST], rides::post));
    for path in ["/osmand", "/osmand/"] {
        config.service(resource(path, &[Method::GET, Method::POST], osmand::report));
    }
}

pub struct Publisher {
    writes: Semaphore,
}

impl Default for Publisher {
    fn default() -> Self {
        Self { writes: Semaphore::new(MAX_WRITES) }
    }
}

/// Has `pack` fill a parcel, and returns its tally once the log has it.
async fn publish(
    gateway: Ingester,
    origin: &'static str,
    pack: impl FnOnce(&mut Parcel<'_>) -> Result<(), Problem> + Send + 'static,
) -> Result<parcel::Tally, Problem> {
    let patience = gateway.settings().ingest_timeout.get();
    let deadline = Instant::now() + patience;
    let Ok(Ok(_turn)) = timeout(patience, gateway.publisher.writes.acquire()).await else {
        gateway.meters.too_many_writes.inc();
        return Err(Problem::unavailable("too many fixes are waiting for Kafka; send this again"));
    };
    let gateway = gateway.clone();
    web::block(move || {
        let topics = gateway.topics()?;
        let mut parcel = Parcel::new(&gateway, topics, origin);
        pack(&mut parcel)?;
        let (records, tally) = parcel.seal();
        // City analytics counts ride requests as it reads them.
        let fixes = |count: usize| if origin == rides::ROUTE { 0 } else { count as u64 };
        let records = records.iter().map(|Record { topic, partition, key, value }| Outgoing {
            topic,
            partition: *partition,
            key: key.as_deref(),
            value: Some(value),
        });
        if let Err(error) = deliver(&*topics.log, records, deadline) {
            gateway.meters.fixes_not_stored.inc_by(fixes(tally.accepted + tally.rejected));
            return Err(error.into());
        }
        gateway.meters.fixes_taken.inc_by(fixes(tally.accepted));
        gateway.meters.fixes_rejected.inc_by(fixes(tally.rejected));
        Ok(tally)
    })
    .await?
}

/// Blocks until the log has all the records.
pub fn deliver<'a>(log: &dyn Log, records: impl Iterator<Item = Outgoing<'a>>, deadline: Instant) -> Result<(), Error> {
    let time_left = || -> Duration { deadline.saturating_duration_since(Instant::now()) };
    let in_time = |done: bool| {
        done.then_some(())
            .ok_or_else(|| Error::Unavailable("Kafka did not answer within gateway.ingest_timeout".into()))
    };
    let mut writer = log.writer()?;
    for record in records {
        in_time(writer.try_send(record, time_left())?)?;
    }
    in_time(writer.receipt().wait(time_left())?)
}
