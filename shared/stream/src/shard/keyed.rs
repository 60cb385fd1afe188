//! State by key, which knows what has changed since the last checkpoint.
//!
//! Saved, it is a row of entries: the key's length, the key, the value's length and the value. Lengths are 32-bit
//! little-endian, and a value length of `u32::MAX`, with no value, removes the key. Later entries win. A key length of
//! `u32::MAX` ends the row.

use compact_str::CompactString;
use taxiflow_proto::IdMap;

use super::Checkpointed;

const REMOVED: u32 = u32::MAX;
const END: u32 = u32::MAX;
const CACHE_LINE_BYTES: usize = 64;

pub struct Keyed<V> {
    entries: IdMap<V>,
    changed: Vec<bool>,
    removed: Vec<CompactString>,
}

/// Where a key's value is, until any key is removed.
#[derive(Debug, Clone, Copy)]
pub struct Slot(u32);

impl<V> Default for Keyed<V> {
    fn default() -> Self {
        Self { entries: IdMap::default(), changed: Vec::new(), removed: Vec::new() }
    }
}

impl<V> Keyed<V> {
    pub fn get(&self, key: &str) -> Option<&V> {
        self.entries.get(key)
    }

    /// The key's value, made by default if it has none. It goes into the next checkpoint.
    #[inline]
    pub fn entry(&mut self, key: &str) -> &mut V
    where
        V: Default,
    {
        let slot = self.find(key).unwrap_or_else(|| self.push(key, V::default()));
        self.at(slot)
    }

    /// With [`Keyed::prefetch`] and [`Keyed::at`], it lets a stage work through many keys without waiting for memory.
    #[inline]
    pub fn find(&self, key: &str) -> Option<Slot> {
        self.entries.index_of(key).map(|index| Slot(index as u32))
    }

    /// Asks the CPU to fetch a value that will be needed soon.
    #[inline]
    pub fn prefetch(&self, slot: Slot) {
        let start = self.entries.values().as_ptr().wrapping_add(slot.0 as usize).cast::<u8>();
        for offset in (0..size_of::<V>() + CACHE_LINE_BYTES).step_by(CACHE_LINE_BYTES) {
            branches::prefetch_read_data::<_, 0>(start.wrapping_add(offset));
        }
    }

    /// The value goes into the next checkpoint.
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

    /// In an order that a restore may change. Sort the keys where the order shows in the output.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &V)> {
        self.entries.ids().iter().map(CompactString::as_str).zip(self.entries.values())
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn push(&mut self, key: &str, value: V) -> Slot {
        self.changed.push(false);
        Slot(self.entries.push(key, value) as u32)
    }

    fn take(&mut self, key: &str) -> Option<(CompactString, V)> {
        let index = self.entries.index_of(key)?;
        self.changed.swap_remove(index);
        Some(self.entries.swap_remove(index))
    }
}

impl<V: Checkpointed> Keyed<V> {
    /// Appends what has changed since the last save, or everything.
    pub(super) fn save(&mut self, everything: bool, out: &mut Vec<u8>) {
        for key in self.removed.drain(..).filter(|_| !everything) {
            save_key(&key, out);
            out.extend_from_slice(&REMOVED.to_le_bytes());
        }
        // Growing by steps would copy a large state several times, and leave the allocator holding each step.
        out.reserve(self.changed.iter().filter(|&&changed| changed || everything).count() * size_of::<V>());
        for ((key, value), changed) in self.entries.ids().iter().zip(self.entries.values()).zip(&mut self.changed) {
            if std::mem::take(changed) || everything {
                save_entry(key, value, out);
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
                REMOVED => _ = self.take(key),
                length => {
                    let value = V::load(bytes.split_off(..length as usize)?, format)?;
                    match self.entries.index_of(key) {
                        Some(index) => self.entries.values_mut()[index] = value,
                        None => _ = self.push(key, value),
                    }
                }
            }
        }
    }
}

fn save_entry(key: &str, value: &impl Checkpointed, out: &mut Vec<u8>) {
    save_key(key, out);
    let length_at = out.len();
    out.extend_from_slice(&[0; 4]);
    value.save(out);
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
