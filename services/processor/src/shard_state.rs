//! What a shard keeps besides its taxis: its part of the fleet's totals, and how far each run has come.

use std::ops::{Deref, DerefMut};

use taxiflow_proto::{Forwarded, ProcessorShard, RunProgress, Totals};

/// A run is forgotten when this many other runs have sent fixes after it. Its repeats are then not recognised.
const REMEMBERED_RUNS: usize = 64;

/// The fields are those of the Protobuf message, so the schema is their only definition.
#[derive(Debug, Clone, Default)]
pub(crate) struct ShardState(pub ProcessorShard);

impl Deref for ShardState {
    type Target = ProcessorShard;

    fn deref(&self) -> &ProcessorShard {
        &self.0
    }
}

impl DerefMut for ShardState {
    fn deref_mut(&mut self) -> &mut ProcessorShard {
        &mut self.0
    }
}

/// Decides which counts of taxis include a taxi.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Activity {
    pub open: bool,
    pub moving: bool,
    pub silent: bool,
}

impl Activity {
    #[inline]
    fn is_in_transit(self) -> bool {
        self.moving && !self.silent
    }
}

impl ShardState {
    pub fn totals(&self) -> Totals {
        self.0.totals.unwrap_or_default()
    }

    #[inline]
    pub fn totals_mut(&mut self) -> &mut Totals {
        self.0.totals.get_or_insert_default()
    }

    /// Updates the counts of taxis after a change to one of them.
    #[inline]
    pub fn update_activity(&mut self, before: Activity, now: Activity) {
        let totals = self.totals_mut();
        totals.active_taxis = totals.active_taxis + u64::from(now.open) - u64::from(before.open);
        totals.in_transit_taxis =
            totals.in_transit_taxis + u64::from(now.is_in_transit()) - u64::from(before.is_in_transit());
        totals.silent_taxis = totals.silent_taxis + u64::from(now.silent) - u64::from(before.silent);
    }

    /// Records that a run has come to this sequence number. Returns `false` if the shard has seen the number before.
    #[inline]
    pub fn advance_run(&mut self, run_id: u64, sequence: u64) -> bool {
        if self.runs.last().is_none_or(|run| run.id != run_id) {
            self.make_most_recent(run_id);
        }
        let Some(run) = self.runs.last_mut().filter(|run| sequence >= run.next_place) else { return false };
        run.next_place = sequence.saturating_add(1);
        true
    }

    /// Records that a forwarded block has come. Returns `false` if the shard has seen it before.
    ///
    /// A repeat is never newer than all blocks before it. A newer block can have a used version if the broker lost the
    /// end of the other shard's partition while that shard crashed, so that the shard could not begin a new epoch.
    pub fn advance_forwarding(&mut self, origin: &Forwarded) -> bool {
        let Forwarded { shard, version, timestamp_ms, .. } = *origin;
        match self.last_forwarded.iter_mut().find(|last| last.shard == shard) {
            Some(last) if last.version >= version && last.timestamp_ms >= timestamp_ms => return false,
            Some(last) => {
                last.version = version;
                last.timestamp_ms = last.timestamp_ms.max(timestamp_ms);
            }
            None => self.last_forwarded.push(Forwarded { shard, version, timestamp_ms, ..Forwarded::default() }),
        }
        true
    }

    fn make_most_recent(&mut self, id: u64) {
        let known = self.runs.iter().position(|run| run.id == id).map(|index| self.runs.remove(index));
        self.runs.push(known.unwrap_or(RunProgress { id, next_place: 0 }));
        if self.runs.len() > REMEMBERED_RUNS {
            self.runs.remove(0);
        }
        if id > self.newest_run {
            self.newest_run = id;
            self.event_time_ms = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use taxiflow_proto::Version;

    use super::*;

    #[test]
    fn a_forwarded_block_is_a_repeat_unless_its_version_or_its_timestamp_is_new() {
        let mut state = ShardState::default();
        let mut is_new = |offset, timestamp_ms| {
            let version = Some(Version { epoch: 1, offset, place: 0 });
            state.advance_forwarding(&Forwarded { version, timestamp_ms, ..Forwarded::default() })
        };
        assert!(is_new(5, 200) && is_new(6, 100));
        assert!(!is_new(5, 200) && !is_new(6, 100));
        // The partition has lost these records, and others have their offsets.
        assert!(is_new(5, 300) && is_new(6, 300));
        assert!(!is_new(5, 300) && !is_new(6, 300));
    }
}
