//! Consumer groups within one process, for the log in memory and the log in a folder.
//!
//! Sharing partitions within one process would gain nothing, so the oldest member gets every partition.

use std::{collections::HashMap, sync::Arc, thread::JoinHandle};

use parking_lot::{Condvar, Mutex};

use crate::{Change, Listener, Topic};

/// The members of all groups of one log.
#[derive(Default)]
pub(crate) struct LocalGroups {
    members: Mutex<Members>,
    /// Is signalled when a member leaves its group.
    changed: Condvar,
}

#[derive(Default)]
struct Members {
    /// Each group's members, oldest first.
    by_group: HashMap<String, Vec<GroupMember>>,
    last_id: u64,
}

#[derive(PartialEq)]
struct GroupMember {
    id: u64,
    is_leaving: bool,
}

/// One member. Dropping it revokes its partitions and leaves the group.
pub(crate) struct LocalMember {
    membership: Membership,
    /// The thread that calls the listener.
    thread: Option<JoinHandle<()>>,
}

#[derive(Clone)]
struct Membership {
    groups: Arc<LocalGroups>,
    group: String,
    id: u64,
}

/// Returns every partition of the topics.
pub(crate) fn partitions_of(topics: &[Topic]) -> Vec<(Topic, u32)> {
    topics.iter().flat_map(|topic| (0..topic.partitions()).map(|partition| (topic.clone(), partition))).collect()
}

impl LocalGroups {
    pub fn join(self: &Arc<Self>, group: &str, topics: &[Topic], listener: Listener) -> LocalMember {
        let mut members = self.members.lock();
        members.last_id += 1;
        let id = members.last_id;
        members.by_group.entry(group.to_owned()).or_default().push(GroupMember { id, is_leaving: false });
        drop(members);

        let membership = Membership { groups: self.clone(), group: group.to_owned(), id };
        let own_membership = membership.clone();
        let partitions = partitions_of(topics);
        let thread = std::thread::spawn(move || own_membership.notify_until_leaving(&listener, partitions));
        LocalMember { membership, thread: Some(thread) }
    }

    pub fn has_members(&self, group: &str) -> bool {
        self.members.lock().by_group.get(group).is_some_and(|members| !members.is_empty())
    }
}

impl Membership {
    /// Tells the listener of each change of this member's partitions, and returns when the member leaves.
    fn notify_until_leaving(&self, listener: &Listener, partitions: Vec<(Topic, u32)>) {
        let leaving = GroupMember { id: self.id, is_leaving: true };
        let is_oldest_at_start = self.wait_until(|_| true);
        if !is_oldest_at_start {
            listener(Change::Assigned(Vec::new()));
        }
        let became_oldest = self.wait_until(|members| members.contains(&leaving) || members[0].id == self.id);
        if became_oldest {
            listener(Change::Assigned(partitions.clone()));
            self.wait_until(|members| members.contains(&leaving));
            listener(Change::Revoked(partitions));
        }
    }

    /// Waits until the condition holds for the group's members. Returns whether this member is then the oldest.
    fn wait_until(&self, condition: impl Fn(&[GroupMember]) -> bool) -> bool {
        let mut members = self.groups.members.lock();
        self.groups.changed.wait_while(&mut members, |members| !condition(&members.by_group[&self.group]));
        members.by_group[&self.group][0].id == self.id
    }

    fn update_group(&self, update: impl FnOnce(&mut Vec<GroupMember>)) {
        update(self.groups.members.lock().by_group.entry(self.group.clone()).or_default());
        self.groups.changed.notify_all();
    }
}

impl LocalMember {
    pub fn group(&self) -> &str {
        &self.membership.group
    }

    /// Revokes the member's partitions and leaves the group, unless it has left already.
    pub fn leave(&mut self) {
        let id = self.membership.id;
        self.membership.update_group(|members| {
            members.iter_mut().filter(|member| member.id == id).for_each(|member| member.is_leaving = true);
        });
        // If the listener panicked, the panic has been printed already.
        let _ = self.thread.take().map(JoinHandle::join);
        self.membership.update_group(|members| members.retain(|member| member.id != id));
    }
}

impl Drop for LocalMember {
    fn drop(&mut self) {
        self.leave();
    }
}
