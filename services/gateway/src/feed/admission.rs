//! Decides whether the fleet has room for a device's id, before the device is told that its fix was taken.
//!
//! The processor enforces `processor.max_taxis`, but only after the gateway has answered. So the gateway keeps the same
//! count: the taxis in its table, and the **newcomers**, which it has let in but has not yet seen in a row.

use std::collections::HashMap;

use taxiflow_proto::Erasure;
use taxiflow_service::settings::TaxiLimit;
use taxiflow_stream::Topic;

use super::FleetTable;

/// A shard that has refused an id has taxis that this gateway does not know. It counts as full for this long.
const FULL_FOR_MS: i64 = 600_000;
const CLEANUP_INTERVAL_MS: i64 = 1000;

#[derive(Default)]
pub struct Admission {
    newcomers: HashMap<Box<str>, Newcomer>,
    shards: HashMap<u32, Shard>,
    /// The layout of the table, and the number of its taxis that have been counted.
    layout: u64,
    counted: usize,
    next_cleanup_ms: i64,
}

struct Newcomer {
    shard: u32,
    heard_ms: i64,
}

#[derive(Default)]
struct Shard {
    in_table: usize,
    newcomers: usize,
    full_until_ms: i64,
}

impl Admission {
    /// Returns whether there is room for an id that the processor is not known to have, and reserves that room.
    pub fn admit(&mut self, id: &str, table: &FleetTable, raw: &Topic, limit: &TaxiLimit, now_ms: i64) -> bool {
        self.count_table(table, raw);
        self.forget_newcomers(now_ms - limit.keep_ended.as_ms(), now_ms);
        if let Some(newcomer) = self.newcomers.get_mut(id) {
            newcomer.heard_ms = now_ms;
            return true;
        }
        let partition = raw.partition_for(id.as_bytes());
        let shard = self.shards.entry(partition).or_default();
        let has_room = table.len() + self.newcomers.len() < limit.fleet
            && shard.in_table + shard.newcomers < limit.per_shard
            && now_ms >= shard.full_until_ms;
        if has_room {
            shard.newcomers += 1;
            self.newcomers.insert(id.into(), Newcomer { shard: partition, heard_ms: now_ms });
        }
        has_room
    }

    /// Takes note that the processor has refused this id.
    pub fn note_refusal(&mut self, id: &str, raw: &Topic, now_ms: i64) {
        self.remove_newcomer(id);
        self.shards.entry(raw.partition_for(id.as_bytes())).or_default().full_until_ms = now_ms + FULL_FOR_MS;
    }

    /// Frees the room of a newcomer that has sent nothing since its erasure.
    pub fn erase(&mut self, erasure: &Erasure) {
        self.remove_newcomers(|id, newcomer| erasure.covers(None, newcomer.heard_ms) && erasure.is_of(id));
    }

    /// Counts the taxis that the table has gained since the last call.
    fn count_table(&mut self, table: &FleetTable, raw: &Topic) {
        if std::mem::replace(&mut self.layout, table.layout()) != table.layout() {
            self.counted = 0;
            self.shards.values_mut().for_each(|shard| shard.in_table = 0);
        }
        for id in table.ids_from(self.counted) {
            self.shards.entry(raw.partition_for(id.as_bytes())).or_default().in_table += 1;
            self.remove_newcomer(id);
        }
        self.counted = table.len();
    }

    /// A taxi that sends only invalid fixes never has a row. It still takes up room until the processor forgets it.
    fn forget_newcomers(&mut self, heard_before_ms: i64, now_ms: i64) {
        if now_ms < self.next_cleanup_ms {
            return;
        }
        self.next_cleanup_ms = now_ms + CLEANUP_INTERVAL_MS;
        self.remove_newcomers(|_, newcomer| newcomer.heard_ms < heard_before_ms);
    }

    fn remove_newcomers(&mut self, is_removed: impl Fn(&str, &Newcomer) -> bool) {
        for (_, newcomer) in self.newcomers.extract_if(|id, newcomer| is_removed(id, newcomer)) {
            self.shards.entry(newcomer.shard).or_default().newcomers -= 1;
        }
    }

    fn remove_newcomer(&mut self, id: &str) {
        if let Some(newcomer) = self.newcomers.remove(id) {
            self.shards.entry(newcomer.shard).or_default().newcomers -= 1;
        }
    }
}
