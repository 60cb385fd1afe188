//! A log or a store that can be turned off. The end-to-end tests stop the real servers; a switch is cheap enough
//! to try on every route.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use async_trait::async_trait;
use taxiflow_proto::{Alert, FleetMetrics};
use taxiflow_store::*;
use taxiflow_stream::{self as stream, Log, SharedLog, Topic};

pub struct Switch<T> {
    pub inner: T,
    down: AtomicBool,
}

impl<T> Switch<T> {
    pub fn new(inner: T) -> Arc<Self> {
        Arc::new(Self { inner, down: AtomicBool::new(false) })
    }

    pub fn set_down(&self, down: bool) {
        self.down.store(down, Ordering::SeqCst);
    }

    fn up(&self) -> Result<&T> {
        if self.down.load(Ordering::SeqCst) {
            Err(Error::Unavailable("secret-host refused".into()))
        } else {
            Ok(&self.inner)
        }
    }
}

macro_rules! switched {
    ($store:ident for $inner:ident { $(fn $name:ident($($argument:ident: $type:ty),*) -> $answer:ty;)* }) => {
        #[async_trait]
        impl $store for Switch<$inner> {
            $(async fn $name(&self, $($argument: $type),*) -> Result<$answer> {
                self.up()?.$name($($argument),*).await
            })*
        }
    };
}

switched!(LiveStore for MemoryLiveStore {
    fn ping() -> ();
    fn taxi(id: &str) -> Option<Taxi>;
    fn taxis(query: &TaxiQuery) -> Page<Taxi, String>;
    fn nearest(latitude: f64, longitude: f64, k: usize, statuses: Statuses) -> Vec<Nearby>;
    fn recent_alerts(limit: usize) -> RecentAlerts;
    fn fleet() -> Option<FleetMetrics>;
    fn city_views(keys: &[String]) -> Vec<taxiflow_proto::CityView>;
    fn snapshot() -> Snapshot;
    fn offsets() -> Vec<Offset>;
    fn begin(offsets: &[Offset]) -> ();
    fn write(write: &LiveWrite, progress: &[Progress]) -> bool;
    fn forget_ended(before_ms: i64) -> u64;
});

switched!(HistoryStore for MemoryHistoryStore {
    fn ping() -> ();
    fn extent(taxi_id: Option<&str>) -> Option<TimeRange>;
    fn track(query: &TrackQuery) -> Page<Point, i64>;
    fn track_with_readings(query: &TrackQuery) -> Page<PointWithReadings, i64>;
    fn trend(taxi_id: &str, range: TimeRange, bucket_ms: i64) -> Vec<TrendPoint>;
    fn alerts(query: &AlertQuery) -> Page<Alert, AlertCursor>;
    fn alert_counts(taxi_id: Option<&str>, range: TimeRange, bucket_ms: i64) -> Vec<AlertCounts>;
    fn fleet_history(range: TimeRange, bucket_ms: i64) -> Vec<FleetPoint>;
    fn hotspots(range: TimeRange, within: Option<BoundingBox>, limit: usize) -> Vec<taxiflow_proto::Hotspot>;
    fn segments(taxi_id: &str, range: TimeRange, newest_first: bool, limit: usize) -> Vec<taxiflow_proto::Segment>;
    fn days(taxi_id: Option<&str>, range: TimeRange) -> Vec<taxiflow_proto::Day>;
    fn write(write: &HistoryWrite) -> Written;
});

/// While the log is down, its writers take records and never confirm them, as Kafka's do.
impl Log for Switch<SharedLog> {
    fn writer(&self) -> stream::Result<Box<dyn stream::Writer>> {
        self.up().map_or_else(|_| Ok(Box::new(Unanswered) as _), |log| log.writer())
    }

    fn ensure(&self, spec: &stream::TopicSpec) -> stream::Result<Topic> {
        self.inner.ensure(spec)
    }

    fn offsets(&self, topic: &Topic, partition: u32) -> stream::Result<Range<u64>> {
        self.inner.offsets(topic, partition)
    }

    fn read_to_end(
        &self,
        topic: &Topic,
        partition: u32,
        from: u64,
        each: &mut dyn FnMut(stream::Record),
    ) -> stream::Result<()> {
        self.inner.read_to_end(topic, partition, from, each)
    }

    fn reader(&self) -> stream::Result<Box<dyn stream::Reader>> {
        self.inner.reader()
    }

    fn transactional_writer(&self, id: &str) -> stream::Result<Box<dyn stream::TransactionalWriter>> {
        self.inner.transactional_writer(id)
    }

    fn join(
        &self,
        group: &str,
        topics: &[Topic],
        listener: stream::Listener,
    ) -> stream::Result<Box<dyn stream::Member>> {
        self.inner.join(group, topics, listener)
    }
}

struct Unanswered;

impl stream::Writer for Unanswered {
    fn try_send(&mut self, _: stream::Outgoing<'_>, _: Duration) -> stream::Result<bool> {
        Ok(true)
    }

    fn receipt(&mut self) -> Box<dyn stream::Receipt> {
        Box::new(Unanswered)
    }
}

impl stream::Receipt for Unanswered {
    fn wait(&self, _: Duration) -> stream::Result<bool> {
        Ok(false)
    }
}
