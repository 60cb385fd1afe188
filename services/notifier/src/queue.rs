//! The alerts that wait for one webhook.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use parking_lot::{Condvar, Mutex};
use taxiflow_proto::Alert;
use taxiflow_stream::{Position, Topic};

/// The reader stops adding at this size. On Kafka it first finishes the batches that it has fetched.
const CAPACITY: usize = 10_000;

pub(crate) struct PendingAlert {
    pub alert: Alert,
    /// How many alerts were dropped between the previous queued alert and this one.
    pub held_back: u64,
    /// The position of the alert's record.
    pub origin: Position,
}

impl PendingAlert {
    fn is_from(&self, topic: &Topic, partition: u32) -> bool {
        self.origin.topic == *topic && self.origin.partition == partition
    }
}

/// An alert stays in the queue while it is being sent, so that no commit passes it before it has an outcome.
#[derive(Default)]
pub(crate) struct AlertQueue {
    alerts: Mutex<VecDeque<Arc<PendingAlert>>>,
    arrived: Condvar,
}

impl AlertQueue {
    pub fn len(&self) -> usize {
        self.alerts.lock().len()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= CAPACITY
    }

    pub fn push(&self, pending: PendingAlert) {
        self.alerts.lock().push_back(Arc::new(pending));
        self.arrived.notify_one();
    }

    /// Returns the oldest alert without removing it, or `None` if the queue stays empty for `wait`.
    pub fn first(&self, wait: Duration) -> Option<Arc<PendingAlert>> {
        let mut alerts = self.alerts.lock();
        self.arrived.wait_while_for(&mut alerts, |alerts| alerts.is_empty(), wait);
        alerts.front().cloned()
    }

    /// Removes an alert that [`Self::first`] returned, unless it has been removed with its partition since then.
    pub fn remove(&self, pending: &Arc<PendingAlert>) {
        self.alerts.lock().pop_front_if(|first| Arc::ptr_eq(first, pending));
    }

    pub fn remove_partition(&self, topic: &Topic, partition: u32) {
        self.alerts.lock().retain(|pending| !pending.is_from(topic, partition));
    }

    /// Returns the offset of the partition's oldest queued alert.
    pub fn first_offset(&self, topic: &Topic, partition: u32) -> Option<u64> {
        self.alerts.lock().iter().find(|pending| pending.is_from(topic, partition)).map(|pending| pending.origin.offset)
    }
}
