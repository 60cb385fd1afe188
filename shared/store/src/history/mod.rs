//! The history store: positions, alerts and the fleet's totals, by event time.

mod buckets;
mod days;
mod influx;
mod memory;
mod query;
mod store;
mod timeline;
mod track;
mod write;

pub use self::{
    influx::InfluxStore,
    memory::MemoryHistoryStore,
    query::{AlertCounts, AlertCursor, AlertQuery, FleetPoint, Point, TimeRange, TrackQuery, TrendPoint},
    store::{HistoryStore, SharedHistoryStore},
    timeline::timeline,
    write::{HistoryWrite, Written},
};
