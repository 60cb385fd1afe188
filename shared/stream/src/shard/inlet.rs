//! The bounded way into a shard's actor. An actix mailbox has no firm bound of its own.

use std::{sync::Arc, time::Duration};

use actix::{Message, Recipient};
use parking_lot::{Condvar, Mutex};
use taxiflow_proto::time::now_ms;
use taxiflow_service::metrics::Gauge;

use crate::Batch;

/// Batches in the mailbox and in the actor's hands, together.
const CAPACITY: usize = 2;

/// One for each restore of a shard.
pub(super) struct Inlet {
    actor: Recipient<Deliver>,
    gate: Arc<Gate>,
    /// Where the restored state goes on.
    pub first_offset: u64,
}

struct Gate {
    inside: Mutex<usize>,
    left: Condvar,
    depth: Gauge,
}

pub(super) struct Deliver {
    pub batch: Batch,
    pub received_at_ms: i64,
    gate: Arc<Gate>,
}

impl Message for Deliver {
    type Result = ();
}

impl Inlet {
    pub fn new(actor: Recipient<Deliver>, first_offset: u64, depth: Gauge) -> Self {
        Self { actor, gate: Arc::new(Gate { inside: Mutex::new(0), left: Condvar::new(), depth }), first_offset }
    }

    /// `false` if there was no room within `wait`.
    pub fn offer(&self, batch: Batch, wait: Duration) -> bool {
        let (received_at_ms, mut inside) = (now_ms(), self.gate.inside.lock());
        self.gate.left.wait_while_for(&mut inside, |inside| *inside >= CAPACITY, wait);
        if *inside >= CAPACITY {
            return false;
        }
        *inside += 1;
        drop(inside);
        self.gate.depth.inc();
        self.actor.do_send(Deliver { batch, received_at_ms, gate: self.gate.clone() });
        true
    }

    pub fn has_room(&self) -> bool {
        *self.gate.inside.lock() < CAPACITY
    }
}

/// The place is free again when the message is gone, whether it was handled or its actor died.
impl Drop for Deliver {
    fn drop(&mut self) {
        *self.gate.inside.lock() -= 1;
        self.gate.depth.dec();
        self.gate.left.notify_one();
    }
}
