//! Groups in memory. There is nothing to gain from sharing in one process, so the oldest member has every partition.

use std::{collections::HashMap, sync::Arc, thread::JoinHandle};

use super::Shared;
use crate::{Change, Listener, Member, Position, Result, Topic};

#[derive(Default)]
pub(super) struct Group {
    /// Oldest first, each with whether it is leaving.
    members: Vec<(u64, bool)>,
    commits: HashMap<(Topic, u32), u64>,
}

pub(super) struct MemoryMember {
    seat: Seat,
    thread: Option<JoinHandle<()>>,
}

#[derive(Clone)]
struct Seat {
    shared: Arc<Shared>,
    group: String,
    id: u64,
    partitions: Vec<(Topic, u32)>,
}

impl MemoryMember {
    pub fn join(shared: Arc<Shared>, group: &str, topics: &[Topic], listener: Listener) -> Result<Self> {
        let partitions = topics.iter().flat_map(|topic| (0..topic.partitions()).map(|at| (topic.clone(), at)));
        let id = shared.state.lock().new_id();
        let seat = Seat { shared, group: group.to_owned(), id, partitions: partitions.collect() };
        {
            let mut state = seat.shared.state.lock();
            state.groups.entry(seat.group.clone()).or_default().members.push((id, false));
            for key in &seat.partitions {
                let commit = state.groups[group].commits.get(key).copied().unwrap_or_default();
                state.partition(&key.0, key.1)?.groups.insert(seat.group.clone(), commit);
            }
        }
        let own_seat = seat.clone();
        Ok(Self { seat, thread: Some(std::thread::spawn(move || own_seat.sit(&listener))) })
    }
}

impl Seat {
    fn sit(&self, listener: &Listener) {
        let leaving = (self.id, true);
        if !self.wait_until(|_| true) {
            listener(Change::Assigned(Vec::new()));
        }
        if self.wait_until(|members| members.contains(&leaving) || members[0].0 == self.id) {
            listener(Change::Assigned(self.partitions.clone()));
            self.wait_until(|members| members.contains(&leaving));
            listener(Change::Revoked(self.partitions.clone()));
        }
    }

    /// Says whether this member then has the partitions.
    fn wait_until(&self, done: impl Fn(&[(u64, bool)]) -> bool) -> bool {
        let mut state = self.shared.state.lock();
        self.shared.membership.wait_while(&mut state, |state| !done(&state.groups[&self.group].members));
        state.groups[&self.group].members[0].0 == self.id
    }

    fn change(&self, change: impl FnOnce(&mut Group)) {
        change(self.shared.state.lock().groups.entry(self.group.clone()).or_default());
        self.shared.membership.notify_all();
    }
}

impl Member for MemoryMember {
    fn commit(&self, positions: &[Position]) -> Result<()> {
        let Seat { shared, group, .. } = &self.seat;
        let mut state = shared.state.lock();
        for at in positions {
            state.groups.entry(group.clone()).or_default().commits.insert((at.topic.clone(), at.partition), at.offset);
            let partition = state.partition(&at.topic, at.partition)?;
            partition.groups.insert(group.clone(), at.offset);
            partition.trim();
        }
        shared.room.notify_all();
        Ok(())
    }

    fn committed(&self, topic: &Topic, partition: u32) -> Result<Option<u64>> {
        let state = self.seat.shared.state.lock();
        Ok(state.groups[&self.seat.group].commits.get(&(topic.clone(), partition)).copied())
    }
}

impl Drop for MemoryMember {
    fn drop(&mut self) {
        let seat = &self.seat;
        seat.change(|group| group.members.iter_mut().for_each(|(id, leaving)| *leaving |= *id == seat.id));
        // A panic in the listener has been printed already.
        let _ = self.thread.take().map(JoinHandle::join);
        seat.change(|group| group.members.retain(|(id, _)| *id != seat.id));
        let mut state = seat.shared.state.lock();
        if state.groups[&seat.group].members.is_empty() {
            state.topics.values_mut().flatten().for_each(|partition| _ = partition.groups.remove(&seat.group));
            seat.shared.room.notify_all();
        }
    }
}
