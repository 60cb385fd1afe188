//! The alerts that wait for one webhook.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use parking_lot::{Condvar, Mutex};
use taxiflow_proto::{Alert, AlertKind};
use taxiflow_stream::{Position, Topic};

/// The reader stops adding at this size. On Kafka it first finishes the batches that it has fetched.
const CAPACITY: usize = 10_000;
/// A full queue still takes this many calls for help.
const SOS_RESERVE: usize = 10_000;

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

    pub fn has_room_for(&self, alert: &Alert) -> bool {
        self.len() < if alert.kind() == AlertKind::Sos { CAPACITY + SOS_RESERVE } else { CAPACITY }
    }

    /// Adds an alert at the end. An SOS goes before all other kinds, except for the first alert, which is being sent.
    pub fn push(&self, pending: PendingAlert) {
        let is_sos = |pending: &PendingAlert| pending.alert.kind() == AlertKind::Sos;
        let mut alerts = self.alerts.lock();
        let mut index = alerts.len();
        if is_sos(&pending) {
            index = (1..index).find(|&index| !is_sos(&alerts[index])).unwrap_or(index);
        }
        alerts.insert(index, Arc::new(pending));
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
        let alerts = self.alerts.lock();
        alerts.iter().filter(|pending| pending.is_from(topic, partition)).map(|pending| pending.origin.offset).min()
    }
}
