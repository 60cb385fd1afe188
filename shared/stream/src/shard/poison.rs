//! Finds a poison record, which is a record that makes a stage panic every time.
//!
//! The findings outlive a shard's restores, but not its process.

use std::collections::BTreeMap;

/// A record is set aside after it has caused this many panics.
const MAX_PANICS: u32 = 2;

#[derive(Default)]
pub(super) struct PoisonDetector {
    /// Up to this offset, the stage is flushed after every record, so that a panic can be traced to one record.
    isolate_until: Option<u64>,
    /// The panics that were traced to a record, by the record's offset.
    panics: BTreeMap<u64, Panics>,
}

#[derive(Default)]
struct Panics {
    count: u32,
    last_message: String,
}

impl PoisonDetector {
    /// Notes a panic. `offset` is that of the last record that the stage was given. The panic counts against that
    /// record only if the record was isolated.
    pub fn record_panic(&mut self, offset: u64, message: String) {
        if self.must_isolate(offset) {
            let panics = self.panics.entry(offset).or_default();
            panics.count += 1;
            panics.last_message = message;
        }
        self.isolate_until = self.isolate_until.max(Some(offset));
    }

    /// Returns whether the stage has to be flushed right after this record.
    pub fn must_isolate(&self, offset: u64) -> bool {
        self.isolate_until >= Some(offset)
    }

    /// Returns the message of the last panic, if the record has to be set aside.
    pub fn reason_to_set_aside(&self, offset: u64) -> Option<&str> {
        let panics = self.panics.get(&offset)?;
        (panics.count >= MAX_PANICS).then_some(&panics.last_message)
    }

    /// Forgets the records before a checkpoint's offset, which are never read again.
    pub fn forget_before(&mut self, offset: u64) {
        self.panics = self.panics.split_off(&offset);
    }
}
