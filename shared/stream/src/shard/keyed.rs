//! State by key, which knows what has changed since the last checkpoint.
//!
//! Saved, it is a row of entries: the key's length, the key, the value's length and the value. Lengths are 32-bit
//! little-endian, and a value length of `u32::MAX`, with no value, removes the key. Later entries win. A key length of
//! `u32::MAX` ends the row.

use compact_str::CompactString;
use indexmap::IndexMap;

use super::Saved;

const REMOVED: u32 = u32::MAX;
const END: u32 = u32::MAX;

pub struct Keyed<V> {
    entries: IndexMap<CompactString, Entry<V>, foldhash::fast::RandomState>,
    removed: Vec<CompactString>,
}

struct Entry<V> {
    changed: bool,
    value: V,
}

impl<V> Default for Keyed<V> {
    fn default() -> Self {
        Self { entries: IndexMap::default(), removed: Vec::new() }
    }
}

impl<V> Keyed<V> {
    pub fn get(&self, key: &str) -> Option<&V> {
        self.entries.get(key).map(|entry| &entry.value)
    }

    /// The key's value, made by default if it has none. It goes into the next checkpoint.
    #[inline]
    pub fn entry(&mut self, key: &str) -> &mut V
    where
        V: Default,
    {
        let index = match self.entries.get_index_of(key) {
            Some(index) => index,
            None => self.entries.insert_full(key.into(), Entry { changed: true, value: V::default() }).0,
        };
        let entry = &mut self.entries[index];
        entry.changed = true;
        &mut entry.value
    }

    pub fn remove(&mut self, key: &str) -> Option<V> {
        let (key, entry) = self.entries.swap_remove_entry(key)?;
        self.removed.push(key);
        Some(entry.value)
    }

    /// In an order that a restore may change. Sort the keys where the order shows in the output.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &V)> {
        self.entries.iter().map(|(key, entry)| (key.as_str(), &entry.value))
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

impl<V: Saved> Keyed<V> {
    /// Appends what has changed since the last save, or everything.
    pub(super) fn save(&mut self, everything: bool, out: &mut Vec<u8>) {
        for key in self.removed.drain(..).filter(|_| !everything) {
            save_key(&key, out);
            out.extend_from_slice(&REMOVED.to_le_bytes());
        }
        for (key, entry) in &mut self.entries {
            if std::mem::take(&mut entry.changed) || everything {
                save_key(key, out);
                let length_at = out.len();
                out.extend_from_slice(&[0; 4]);
                entry.value.save(out);
                let length = (out.len() - length_at - 4) as u32;
                out[length_at..length_at + 4].copy_from_slice(&length.to_le_bytes());
            }
        }
        out.extend_from_slice(&END.to_le_bytes());
    }

    /// Takes one saved row off the front of the bytes, and applies it. `None` if it makes no sense.
    pub(super) fn load(&mut self, bytes: &mut &[u8], format: u32) -> Option<()> {
        loop {
            let key = match take_length(bytes)? {
                END => return Some(()),
                length => str::from_utf8(bytes.split_off(..length as usize)?).ok()?,
            };
            match take_length(bytes)? {
                REMOVED => self.entries.swap_remove(key),
                length => {
                    let value = V::load(bytes.split_off(..length as usize)?, format)?;
                    self.entries.insert(key.into(), Entry { changed: false, value })
                }
            };
        }
    }
}

fn save_key(key: &str, out: &mut Vec<u8>) {
    out.extend_from_slice(&(key.len() as u32).to_le_bytes());
    out.extend_from_slice(key.as_bytes());
}

fn take_length(bytes: &mut &[u8]) -> Option<u32> {
    bytes.split_off(..4)?.try_into().ok().map(u32::from_le_bytes)
}
