//! State by key, which tracks what has changed since the last checkpoint.
//!
//! The saved form is a list of entries. An entry is the key's length, the key, the value's length and the value.
//! Lengths are 32-bit little-endian. A value length of `u32::MAX`, with no value, removes the key. A later entry
//! replaces an earlier entry of the same key, or holds the changes to it. A key length of `u32::MAX` ends the list.

use compact_str::CompactString;
use taxiflow_proto::IdMap;

use super::Checkpointed;

const REMOVED: u32 = u32::MAX;
const END: u32 = u32::MAX;
const CACHE_LINE_BYTES: usize = 64;

/// A map from string keys to values, which can save only its changes.
pub struct Keyed<V> {
    entries: IdMap<V>,
    /// For each entry, whether it has changed since the last checkpoint.
    changed: Vec<bool>,
    /// The keys that were removed since the last checkpoint.
    removed: Vec<CompactString>,
    /// The earlier checkpoints hold something that must not be kept.
    needs_snapshot: bool,
}

/// The index of a key's value. It is valid until any key is removed.
#[derive(Debug, Clone, Copy)]
pub struct Slot(u32);

impl<V> Default for Keyed<V> {
    fn default() -> Self {
        Self { entries: IdMap::default(), changed: Vec::new(), removed: Vec::new(), needs_snapshot: false }
    }
}

impl<V> Keyed<V> {
    pub fn get(&self, key: &str) -> Option<&V> {
        self.entries.get(key)
    }

    /// Returns the key's value, and adds a default value first if the key is new. The value goes into the next
    /// checkpoint.
    #[inline]
    pub fn entry(&mut self, key: &str) -> &mut V
    where
        V: Default,
    {
        let index = self.entries.index_or_push(key, || {
            self.changed.push(false);
            V::default()
        });
        self.at(Slot(index as u32))
    }

    /// Looks a key up. With [`Keyed::prefetch`] and [`Keyed::at`], a stage can work through many keys without waiting
    /// for memory.
    #[inline]
    pub fn find(&self, key: &str) -> Option<Slot> {
        self.entries.index_of(key).map(|index| Slot(index as u32))
    }

    /// Asks the CPU to fetch a value that will be needed soon.
    #[inline]
    pub fn prefetch(&self, slot: Slot) {
        prefetch(self.entries.values().as_ptr().wrapping_add(slot.0 as usize));
    }

    /// Asks the CPU to fetch what a value points to. The value itself should have been fetched a little earlier.
    #[inline]
    pub fn prefetch_boxed<T>(&self, slot: Slot, boxed: impl FnOnce(&V) -> Option<&T>) {
        if let Some(boxed) = boxed(self.get_at(slot)) {
            prefetch(boxed);
        }
    }

    /// Returns the value in a slot, for reading.
    #[inline]
    pub fn get_at(&self, slot: Slot) -> &V {
        &self.entries.values()[slot.0 as usize]
    }

    /// Returns the value in a slot. The value goes into the next checkpoint.
    #[inline]
    pub fn at(&mut self, slot: Slot) -> &mut V {
        self.changed[slot.0 as usize] = true;
        &mut self.entries.values_mut()[slot.0 as usize]
    }

    pub fn remove(&mut self, key: &str) -> Option<V> {
        let (key, value) = self.take(key)?;
        self.removed.push(key);
        Some(value)
    }

    /// Makes the next checkpoint a snapshot, which deletes the earlier checkpoints and so all removed values.
    pub fn request_snapshot(&mut self) {
        self.needs_snapshot = true;
    }

    /// Returns whether a snapshot has been requested since the last call.
    pub(super) fn take_snapshot_request(&mut self) -> bool {
        std::mem::take(&mut self.needs_snapshot)
    }

    /// Returns the entries in an order that a restore may change. Sort the keys if the order affects the output.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &V)> {
        self.entries.ids().iter().map(CompactString::as_str).zip(self.entries.values())
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn take(&mut self, key: &str) -> Option<(CompactString, V)> {
        let index = self.entries.index_of(key)?;
        self.changed.swap_remove(index);
        Some(self.entries.swap_remove(index))
    }
}

impl<V: Checkpointed> Keyed<V> {
    /// Appends the entries that have changed since the last save, or all entries if `everything` is set.
    pub(super) fn save(&mut self, everything: bool, out: &mut Vec<u8>) {
        for key in self.removed.drain(..).filter(|_| !everything) {
            save_key(&key, out);
            out.extend_from_slice(&REMOVED.to_le_bytes());
        }
        // A buffer that grows in steps would copy a large state several times, and the allocator would keep the memory
        // of each step.
        out.reserve(self.changed.iter().filter(|&&changed| changed || everything).count() * size_of::<V>());
        for (index, changed) in self.changed.iter_mut().enumerate() {
            if std::mem::take(changed) || everything {
                save_entry(&self.entries.ids()[index], &self.entries.values()[index], everything, out);
                self.entries.values_mut()[index].mark_saved();
            }
        }
        out.extend_from_slice(&END.to_le_bytes());
    }

    /// Takes one saved list of entries off the front of the bytes, and applies it. Returns `None` if the bytes are not
    /// valid.
    pub(super) fn load(&mut self, bytes: &mut &[u8], format: u32) -> Option<()> {
        loop {
            let key = match take_length(bytes)? {
                END => return Some(()),
                length => str::from_utf8(bytes.split_off(..length as usize)?).ok()?,
            };
            match take_length(bytes)? {
                REMOVED => _ = self.take(key),
                length => {
                    let saved = bytes.split_off(..length as usize)?;
                    match self.entries.index_of(key) {
                        Some(index) => self.entries.values_mut()[index].load_changes(saved, format)?,
                        None => {
                            self.entries.push(key, V::load(saved, format)?);
                            self.changed.push(false);
                        }
                    }
                }
            }
        }
    }
}

#[inline]
fn prefetch<T>(value: *const T) {
    for offset in (0..size_of::<T>() + CACHE_LINE_BYTES).step_by(CACHE_LINE_BYTES) {
        branches::prefetch_read_data::<_, 0>(value.cast::<u8>().wrapping_add(offset));
    }
}

fn save_entry(key: &str, value: &impl Checkpointed, whole: bool, out: &mut Vec<u8>) {
    save_key(key, out);
    let length_at = out.len();
    out.extend_from_slice(&[0; 4]);
    if whole {
        value.save(out)
    } else {
        value.save_changes(out)
    }
    let length = (out.len() - length_at - 4) as u32;
    out[length_at..length_at + 4].copy_from_slice(&length.to_le_bytes());
}

fn save_key(key: &str, out: &mut Vec<u8>) {
    out.extend_from_slice(&(key.len() as u32).to_le_bytes());
    out.extend_from_slice(key.as_bytes());
}

fn take_length(bytes: &mut &[u8]) -> Option<u32> {
    bytes.split_off(..4)?.try_into().ok().map(u32::from_le_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A text that only grows, so that its changes are the part that has not been saved.
    #[derive(Default)]
    struct Notes {
        text: Vec<u8>,
        saved: usize,
    }

    impl Checkpointed for Notes {
        fn save(&self, out: &mut Vec<u8>) {
            out.extend(&self.text);
        }

        fn load(bytes: &[u8], _format: u32) -> Option<Self> {
            Some(Self { text: bytes.to_vec(), saved: bytes.len() })
        }

        fn save_changes(&self, out: &mut Vec<u8>) {
            out.extend(&self.text[self.saved..]);
        }

        fn mark_saved(&mut self) {
            self.saved = self.text.len();
        }

        fn load_changes(&mut self, bytes: &[u8], _format: u32) -> Option<()> {
            self.text.extend(bytes);
            self.mark_saved();
            Some(())
        }
    }

    #[test]
    fn a_delta_has_only_the_changes_to_a_value_and_a_removed_key_begins_anew() {
        let mut state = Keyed::<Notes>::default();
        let mut snapshot = Vec::new();
        state.entry("kept").text.extend([b'a'; 1000]);
        state.entry("removed").text.extend(b"old");
        state.save(true, &mut snapshot);

        let mut delta = Vec::new();
        state.entry("kept").text.push(b'b');
        state.remove("removed");
        state.entry("removed").text.extend(b"new");
        state.save(false, &mut delta);
        assert!(delta.len() < 100);

        let mut restored = Keyed::<Notes>::default();
        for bytes in [snapshot, delta] {
            assert_eq!(restored.load(&mut &bytes[..], 1), Some(()));
        }
        let text = |keyed: &Keyed<Notes>, key| keyed.get(key).map(|notes| notes.text.clone());
        assert_eq!(text(&restored, "kept"), text(&state, "kept"));
        assert_eq!(text(&restored, "removed"), Some(b"new".to_vec()));
    }
}
