//! The history store: positions, alerts and the fleet's totals, by event time.

mod buckets;
mod changes;
mod days;
mod fleet_trend;
mod folder;
mod influx;
mod memory;
mod query;
mod set_aside;
mod store;
mod timeline;
mod track;
mod trend;
mod write;

pub use self::{
    changes::HistoryChanges,
    folder::{FolderHistoryStore, PositionExport},
    influx::InfluxStore,
    memory::MemoryHistoryStore,
    query::{
        AlertCounts, AlertCursor, AlertQuery, FleetPoint, Point, PointWithReadings, TimeRange, TrackQuery, TrendPoint,
    },
    store::{HistoryStore, SharedHistoryStore},
    timeline::timeline,
    write::{HistoryWrite, Written},
};
