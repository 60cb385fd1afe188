//! The alerts that wait for one webhook.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use parking_lot::{Condvar, Mutex};
use taxiflow_proto::Alert;
use taxiflow_stream::Position;

const CAPACITY: usize = 10_000;

pub(crate) struct Parcel {
    pub alert: Alert,
    /// How many alerts the limits held back since the parcel before.
    pub held_back: u64,
    pub from: Position,
}

/// A parcel stays in it until it is settled, and not just until it is picked up.
#[derive(Default)]
pub(crate) struct Outbox {
    parcels: Mutex<VecDeque<Arc<Parcel>>>,
    arrived: Condvar,
}

impl Outbox {
    pub fn len(&self) -> usize {
        self.parcels.lock().len()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= CAPACITY
    }

    pub fn push(&self, parcel: Parcel) {
        self.parcels.lock().push_back(Arc::new(parcel));
        self.arrived.notify_one();
    }

    pub fn first(&self, wait: Duration) -> Option<Arc<Parcel>> {
        let mut parcels = self.parcels.lock();
        self.arrived.wait_while_for(&mut parcels, |parcels| parcels.is_empty(), wait);
        parcels.front().cloned()
    }

    pub fn settle(&self, parcel: &Arc<Parcel>) {
        self.parcels.lock().pop_front_if(|first| Arc::ptr_eq(first, parcel));
    }

    pub fn retain(&self, keep: impl Fn(&Position) -> bool) {
        self.parcels.lock().retain(|parcel| keep(&parcel.from));
    }

    /// Moves a position back to the partition's first parcel, if it has one.
    pub fn hold_back(&self, read: Position) -> Position {
        let parcels = self.parcels.lock();
        let first =
            parcels.iter().find(|parcel| (&parcel.from.topic, parcel.from.partition) == (&read.topic, read.partition));
        first.map_or(read, |parcel| parcel.from.clone())
    }
}
