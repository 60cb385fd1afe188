//! The live store: each taxi's newest row, the recent alerts and the fleet's totals. It is a cache of the topics.

mod folder;
mod memory;
mod query;
mod redis;
mod store;
mod taxi;
mod value;
mod views;
mod write;

pub use self::{
    folder::FolderLiveStore,
    memory::MemoryLiveStore,
    query::{BoundingBox, Nearby, Statuses, TaxiQuery},
    redis::RedisStore,
    store::{LiveStore, Offset, Progress, RecentAlerts, SharedLiveStore, Snapshot},
    taxi::{Status, Taxi},
    write::LiveWrite,
};
