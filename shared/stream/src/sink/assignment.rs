//! The partitions that the group has given to this copy.

use std::{collections::BTreeSet, sync::Arc};

use parking_lot::Mutex;

use crate::{
    log::{Change, Listener},
    topic::Topic,
};

pub(super) type Partition = (Topic, u32);

#[derive(Default)]
pub(super) struct Assignment(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    partitions: BTreeSet<Partition>,
    changed: bool,
}

impl Assignment {
    /// It returns at once, so a sink that waits for its store never holds up the group.
    pub(super) fn listener(&self) -> Listener {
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

    /// All of them, if the group has spoken since the last call.
    pub(super) fn if_changed(&self) -> Option<BTreeSet<Partition>> {
        let mut state = self.0.lock();
        std::mem::take(&mut state.changed).then(|| state.partitions.clone())
    }
}
