//! When the records of each topic reach the disk, and how long they stay there.

use taxiflow_folder::Database;

use crate::TopicSpec;

/// The topics that a [`FolderLog`](super::FolderLog) treats specially. By default there are none.
#[derive(Debug, Clone, Copy, Default)]
pub struct FolderPolicy {
    /// The topics that the stages write again after a crash, because they compute them from other topics. Their records
    /// are [deferred](Saving::Deferred). A topic that a shard reads must not be listed, since its offsets make versions.
    pub recomputed: &'static [TopicSpec],
    /// The topics whose newest records are kept after they have been read, for a reader that begins near their end.
    pub with_tail: &'static [TopicSpec],
}

/// When a partition's records are saved.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Saving {
    /// A record is synced before its writer gets a receipt, and before any reader gets the record.
    Synced,
    /// Readers get a record at once. All such partitions and the groups' offsets are saved together from time to time,
    /// so a crash takes them all back to the same moment. A record that every group has read by then is never written.
    Deferred,
}

impl FolderPolicy {
    pub(super) fn saving_of(&self, topic: &str) -> Saving {
        if lists(self.recomputed, topic) { Saving::Deferred } else { Saving::Synced }
    }

    pub(super) fn keeps_tail_of(&self, topic: &str) -> bool {
        lists(self.with_tail, topic)
    }
}

fn lists(specs: &[TopicSpec], topic: &str) -> bool {
    specs.iter().any(|spec| spec.name == topic)
}

impl Saving {
    pub const ALL: [Self; 2] = [Self::Synced, Self::Deferred];

    pub fn database(self) -> Database {
        match self {
            Self::Synced => Database::Input,
            Self::Deferred => Database::Output,
        }
    }
}
