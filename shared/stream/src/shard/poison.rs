//! Finds the record that makes a stage panic. This is remembered across the restores of one process.

use std::collections::BTreeMap;

/// A record is set aside after this many panics of its own.
const STRIKES: u32 = 2;

#[derive(Default)]
pub(super) struct Suspects {
    /// Up to this offset records are handled one at a time, so that a panic names its cause.
    careful_until: Option<u64>,
    strikes: BTreeMap<u64, (u32, String)>,
}

impl Suspects {
    /// Notes a panic, which came after the stage was given the record at `offset`.
    pub fn blame(&mut self, offset: u64, message: String) {
        if self.is_careful_at(offset) {
            let (count, reason) = self.strikes.entry(offset).or_default();
            (*count, *reason) = (*count + 1, message);
        }
        self.careful_until = self.careful_until.max(Some(offset));
    }

    pub fn is_careful_at(&self, offset: u64) -> bool {
        self.careful_until >= Some(offset)
    }

    /// Why the record is to be set aside, if it is.
    pub fn verdict(&self, offset: u64) -> Option<&str> {
        self.strikes.get(&offset).filter(|(count, _)| *count >= STRIKES).map(|(_, reason)| reason.as_str())
    }

    /// Forgets the records that a checkpoint has left behind.
    pub fn forget_before(&mut self, offset: u64) {
        self.strikes = self.strikes.split_off(&offset);
    }
}
