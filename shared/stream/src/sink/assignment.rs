//! Tracks the partitions that a consumer group has assigned to this process.

use std::{collections::BTreeSet, sync::Arc};

use parking_lot::Mutex;

use crate::{
    log::{Change, Listener},
    topic::Topic,
};

/// A topic and the number of one of its partitions.
pub type Partition = (Topic, u32);

/// The current partitions of one group member, for a loop that polls for changes.
///
/// A revoked partition is released at once, without a last commit. So this suits only a reader whose work is harmless
/// to repeat.
#[derive(Default)]
pub struct Assignment(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    partitions: BTreeSet<Partition>,
    changed: bool,
}

impl Assignment {
    /// Returns the listener to pass to [`Log::join`](crate::Log::join). The listener only records each change, so a
    /// loop that is busy or waits for its store never delays the group.
    pub fn listener(&self) -> Listener {
        let state = Arc::clone(&self.0);
        Box::new(move |change| {
            let mut state = state.lock();
            match change {
                Change::Assigned(partitions) => state.partitions.extend(partitions),
                Change::Revoked(partitions) => state.partitions.retain(|held| !partitions.contains(held)),
            }
            state.changed = true;
        })
    }

    /// Returns all assigned partitions if the group has reported a change since the last call. Joining the group
    /// counts as a change, even if the member gets no partition.
    pub fn if_changed(&self) -> Option<BTreeSet<Partition>> {
        let mut state = self.0.lock();
        std::mem::take(&mut state.changed).then(|| state.partitions.clone())
    }
}
