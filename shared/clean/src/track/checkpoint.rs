//! A track as bytes, in the postcard format.
//!
//! That format follows the fields of the types, in their order. So any change to a type that is saved here needs a new
//! stage format in the processor, whose fixtures fail without one.

use super::{
    log::LogChanges,
    state::{Track, TrackState},
};
use crate::encoding::append;

impl Track {
    /// Appends the whole track.
    pub fn save(&self, out: &mut Vec<u8>) {
        append(&self.state, out);
        append(&self.log.changes(true), out);
    }

    /// Appends the track without the part of its log that was saved before [`Track::mark_saved`]. So a checkpoint's
    /// size follows the new fixes, and not the late window.
    pub fn save_changes(&self, out: &mut Vec<u8>) {
        append(&self.state, out);
        append(&self.log.changes(false), out);
    }

    pub fn mark_saved(&mut self) {
        self.log.mark_saved();
    }

    /// Reads a track from the front of the bytes. If they hold only changes, `earlier` has to be the track as it was
    /// saved before them. Returns `None` if the bytes make no sense.
    pub fn load(bytes: &mut &[u8], earlier: Option<Self>) -> Option<Self> {
        let (state, rest) = postcard::take_from_bytes::<TrackState>(bytes).ok()?;
        let (changes, rest) = postcard::take_from_bytes::<LogChanges<'_>>(rest).ok()?;
        *bytes = rest;
        Some(Self { state, log: earlier.map(|track| track.log).unwrap_or_default().with_changes(changes)? })
    }
}
