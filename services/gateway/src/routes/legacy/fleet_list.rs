//! The whole fleet in the predecessor's order, for its answers that have no pages.
//!
//! An answer holds only a shared list of ids. It reads and encodes one batch of taxis at a time, when its client has
//! taken the batch before. So a slow client costs the memory of one batch, and not that of the whole answer.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use actix_web::web;
use bytestring::ByteString;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use taxiflow_proto::JsonId;
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore};

use super::shapes;
use crate::{auth::Reader, feed::Feed, http::Problem, state::Gateway};

const TAXIS_PER_BATCH: usize = 1000;
/// The most lists that may exist at once. While slow clients hold this many, new answers use the newest list,
/// unless a taxi has been removed since it was made.
const MAX_LISTS: usize = 8;
/// Sockets share the frames of this many batches. Each socket encodes any further batches for itself.
const SHARED_FRAMES: usize = 50;
/// This is less than the shortest interval of a socket, so that no client gets the same snapshot twice.
pub const FRESH_FOR: Duration = Duration::from_millis(800);

/// Returns the size of the fleet. The taxis of a run count from its start.
pub fn fleet_size(feed: &Feed) -> u64 {
    let planned = feed.run.lock().as_ref().map_or(0, |run| run.fleet_size);
    planned.max(feed.taxis.read().len() as u64)
}

pub struct FleetListCache {
    newest: Mutex<Option<Arc<FleetList>>>,
    lists: Arc<Semaphore>,
}

impl Default for FleetListCache {
    fn default() -> Self {
        Self { newest: Mutex::default(), lists: Arc::new(Semaphore::new(MAX_LISTS)) }
    }
}

impl FleetListCache {
    /// Returns a list that may lack the taxis of the last `max_age`.
    pub async fn get(&self, gateway: &Reader, max_age: Duration) -> Result<Arc<FleetList>, Problem> {
        let asked_at = Instant::now();
        let mut newest = self.newest.lock().await;
        let permit = self.lists.clone().try_acquire_owned().ok();
        // A list of an earlier layout may have a taxi that has been erased.
        newest.take_if(|list| list.layout != gateway.feed.taxis.read().layout());
        if let Some(list) = &*newest
            && (permit.is_none() || list.made_at + max_age >= asked_at || list.is_complete(&gateway.feed))
        {
            return Ok(list.clone());
        }
        let gateway = gateway.clone();
        let list = Arc::new(web::block(move || FleetList::new(&gateway.feed, permit)).await?);
        Ok(newest.insert(list).clone())
    }
}

pub struct FleetList {
    ids: Vec<SortedId>,
    /// The layout of the table that the ids are from.
    layout: u64,
    made_at: Instant,
    frames: Vec<Mutex<Option<SharedFrame>>>,
    _permit: Option<OwnedSemaphorePermit>,
}

/// Numeric ids are sorted by value. The other ids follow in the order of their text.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SortedId {
    number: u64,
    text: Box<str>,
}

struct SharedFrame {
    made_at: Instant,
    text: ByteString,
}

#[derive(Serialize)]
struct Frame {
    taxis: Vec<Box<RawValue>>,
    batch_num: usize,
    total_batches: usize,
}

impl FleetList {
    fn new(feed: &Feed, permit: Option<OwnedSemaphorePermit>) -> Self {
        let made_at = Instant::now();
        let table = feed.taxis.read();
        let layout = table.layout();
        let sorted_id = |id| SortedId { number: JsonId(id).as_number().unwrap_or(u64::MAX), text: id.into() };
        let mut ids: Vec<_> = table.ids_from(0).map(sorted_id).collect();
        drop(table);
        ids.sort_unstable();
        let frames = (0..SHARED_FRAMES).map(|_| Mutex::default()).collect();
        Self { ids, layout, made_at, frames, _permit: permit }
    }

    fn is_complete(&self, feed: &Feed) -> bool {
        let table = feed.taxis.read();
        table.layout() == self.layout && table.len() == self.ids.len()
    }

    /// An empty fleet has one empty batch.
    pub fn batches(&self) -> usize {
        self.ids.len().div_ceil(TAXIS_PER_BATCH).max(1)
    }

    fn ids_of(&self, batch: usize) -> impl Iterator<Item = &str> {
        self.ids.chunks(TAXIS_PER_BATCH).nth(batch).unwrap_or_default().iter().map(|id| &*id.text)
    }

    pub fn encode_ids(&self, batch: usize) -> Vec<Box<RawValue>> {
        self.ids_of(batch).map(|id| to_raw_value(&JsonId(id)).unwrap_or_default()).collect()
    }

    /// Encodes the taxis as they are now. A taxi that has been forgotten since the list was made is left out.
    pub fn encode_taxis(&self, batch: usize, gateway: &Gateway) -> Vec<Box<RawValue>> {
        let table = gateway.feed.taxis.read();
        let rows: Vec<_> = self.ids_of(batch).filter_map(|id| Some(table.find(id)?.row.with_id(id))).collect();
        drop(table);
        shapes::processed(&rows, gateway.time_zone())
    }

    /// Returns a batch as a message of `/ws/taxis`.
    pub async fn frame(self: &Arc<Self>, batch: usize, gateway: &Reader) -> Result<ByteString, Problem> {
        let unshared = Mutex::default();
        let mut shared = self.frames.get(batch).unwrap_or(&unshared).lock().await;
        if let Some(frame) = shared.as_ref().filter(|frame| frame.made_at.elapsed() < FRESH_FOR) {
            return Ok(frame.text.clone());
        }
        let made_at = Instant::now();
        let list = self.clone();
        let gateway = gateway.clone();
        let text = web::block(move || {
            let taxis = list.encode_taxis(batch, &gateway);
            serde_json::to_string(&Frame { taxis, batch_num: batch + 1, total_batches: list.batches() })
        });
        let text = ByteString::from(text.await?.map_err(Problem::internal)?);
        *shared = Some(SharedFrame { made_at, text: text.clone() });
        Ok(text)
    }
}
