//! The shards that the group has given this process.

use std::{
    collections::BTreeMap,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::{
    Runtime, Stage,
    keeper::{Keeper, Seat},
};
use crate::{Change, Error};

/// The time for a last checkpoint. Without one, the next owner goes on from the one before.
const HAND_OVER_WAIT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Roster {
    seats: Mutex<BTreeMap<u32, Arc<Seat>>>,
    /// What stops the whole process.
    failure: Mutex<Option<Error>>,
}

impl Roster {
    pub fn apply<S: Stage>(self: &Arc<Self>, runtime: &Arc<Runtime<S>>, change: Change) {
        match change {
            Change::Assigned(partitions) => partitions.into_iter().for_each(|(_, shard)| self.admit(runtime, shard)),
            Change::Revoked(partitions) => {
                let seats = partitions.iter().filter_map(|(_, shard)| self.seats.lock().remove(shard));
                hand_over(&seats.collect::<Vec<_>>());
            }
        }
    }

    fn admit<S: Stage>(self: &Arc<Self>, runtime: &Arc<Runtime<S>>, shard: u32) {
        // A partition that was added since the start is about to stop the process, with its own explanation.
        if runtime.ctx.shutdown.is_requested() || shard >= runtime.input.partitions() {
            return;
        }
        let (roster, seat) = (self.clone(), Arc::new(Seat::default()));
        let (keeper, vacated) = (Keeper::new(runtime.clone(), shard, seat.clone()), seat.vacated.on_drop());
        self.seats.lock().insert(shard, seat);
        let spawned = std::thread::Builder::new().name(format!("shard {shard}")).spawn(move || {
            let _vacated = vacated;
            let panicked = |_| Err(Error::permanent(format!("restoring shard {shard} panicked")));
            if let Err(error) = catch_unwind(AssertUnwindSafe(|| keeper.run())).unwrap_or_else(panicked) {
                roster.fail(error);
            }
        });
        if let Err(error) = spawned {
            self.fail(Error::permanent(format!("no thread for shard {shard}: {error}")));
        }
    }

    pub fn seats(&self) -> Vec<(u32, Arc<Seat>)> {
        self.seats.lock().iter().map(|(&shard, seat)| (shard, seat.clone())).collect()
    }

    /// Each shard's last checkpointed input offset, if it has one.
    pub fn saved_offsets(&self) -> Vec<(u32, u64)> {
        let offsets = self.seats().into_iter().map(|(shard, seat)| (shard, seat.saved_offset.load(Ordering::Relaxed)));
        offsets.filter(|&(_, offset)| offset > 0).collect()
    }

    /// Has every shard write its last checkpoint.
    pub fn hand_over_all(&self) {
        hand_over(&self.seats().into_iter().map(|(_, seat)| seat).collect::<Vec<_>>());
    }

    pub fn fail(&self, error: Error) {
        self.failure.lock().get_or_insert(error);
    }

    pub fn failure(&self) -> Option<Error> {
        self.failure.lock().clone()
    }
}

fn hand_over(seats: &[Arc<Seat>]) {
    let deadline = Instant::now() + HAND_OVER_WAIT;
    seats.iter().for_each(|seat| seat.release.request());
    for seat in seats {
        seat.vacated.wait(deadline.saturating_duration_since(Instant::now()));
        seat.abandon.request();
    }
}
