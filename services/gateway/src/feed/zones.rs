//! Every zone, and the number of taxis in each.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use taxiflow_proto::{Occupancy, ZoneRecord};

#[derive(Default)]
pub struct ZoneTable {
    pub zones: BTreeMap<String, Arc<ZoneRecord>>,
    /// The offset of the next record of the zones topic.
    pub next_offset: u64,
    /// The latest occupancy that each shard has reported.
    shards: BTreeMap<u32, Occupancy>,
}

impl ZoneTable {
    /// Applies a record of the zones topic. A record with no feature deletes its zone.
    pub fn apply_zone(&mut self, offset: u64, zone: ZoneRecord) {
        self.next_offset = offset + 1;
        match zone.feature.is_empty() {
            true => self.zones.remove(&zone.id),
            false => self.zones.insert(zone.id.clone(), Arc::new(zone)),
        };
    }

    pub fn apply_occupancy(&mut self, report: Occupancy) {
        if self.shards.get(&report.shard).is_none_or(|held| held.version <= report.version) {
            self.shards.insert(report.shard, report);
        }
    }

    /// Returns the number of taxis in each zone, by the key of the zone.
    pub fn occupancy(&self) -> HashMap<u64, u64> {
        let mut taxis = HashMap::new();
        for (&key, &count) in self.shards.values().flat_map(|shard| shard.zone_keys.iter().zip(&shard.taxis)) {
            *taxis.entry(key).or_default() += u64::from(count);
        }
        taxis
    }

    /// Returns whether this gateway, and every shard that it knows of, has read the zones topic up to an offset.
    pub fn all_have(&self, offset: u64) -> bool {
        self.next_offset >= offset && self.shards.values().all(|shard| shard.next_zone_offset >= offset)
    }
}
