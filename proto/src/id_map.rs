//! A map by id, for loops that look up every fix of a block.
//!
//! The hash table holds an eight-byte fingerprint of each id beside its index. The fingerprint of an id of up to seven
//! bytes is the id itself, so looking up such an id reads neither the ids nor the values, and compares no text.

use std::hash::BuildHasher;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// The top byte of a fingerprint that is a hash. In the fingerprint of a short id, that byte is the id's length.
const HASHED: u64 = 0xff << 56;

/// A map whose entries also have indices. The indices count from 0 in the order of insertion, until an entry is
/// removed.
#[derive(Debug)]
pub struct IdMap<V> {
    table: HashTable<Bucket>,
    hasher: RandomState,
    ids: Vec<CompactString>,
    values: Vec<V>,
}

/// The fingerprint is an array of bytes, so that a bucket needs no padding.
#[derive(Debug)]
struct Bucket {
    fingerprint: [u8; 8],
    index: u32,
}

impl<V> Default for IdMap<V> {
    fn default() -> Self {
        Self { table: HashTable::new(), hasher: RandomState::default(), ids: Vec::new(), values: Vec::new() }
    }
}

impl<V> IdMap<V> {
    #[inline]
    pub fn index_of(&self, id: &str) -> Option<usize> {
        let fingerprint = self.fingerprint(id);
        let is_match = |bucket: &Bucket| {
            bucket.fingerprint == fingerprint.to_le_bytes()
                && (fingerprint < HASHED || self.ids[bucket.index as usize] == id)
        };
        self.table.find(self.hasher.hash_one(fingerprint), is_match).map(|bucket| bucket.index as usize)
    }

    pub fn get(&self, id: &str) -> Option<&V> {
        self.index_of(id).map(|index| &self.values[index])
    }

    /// Returns the index of the id. An id that is not in the map is added first, with the value that `new_value` makes.
    #[inline]
    pub fn index_or_push(&mut self, id: &str, new_value: impl FnOnce() -> V) -> usize {
        self.index_of(id).unwrap_or_else(|| self.push(id, new_value()))
    }

    /// Adds an id that is not in the map, and returns its index.
    pub fn push(&mut self, id: &str, value: V) -> usize {
        debug_assert!(self.index_of(id).is_none(), "{id} is in the map already");
        let fingerprint = self.fingerprint(id);
        let index = self.values.len();
        let hash = |bucket: &Bucket| self.hasher.hash_one(u64::from_le_bytes(bucket.fingerprint));
        let bucket = Bucket { fingerprint: fingerprint.to_le_bytes(), index: index as u32 };
        self.table.insert_unique(hash(&bucket), bucket, hash);
        self.ids.push(id.into());
        self.values.push(value);
        index
    }

    /// Removes the entry at this index. The last entry moves to that index.
    pub fn swap_remove(&mut self, index: usize) -> (CompactString, V) {
        let last = self.len() - 1;
        let [hash, last_hash] = [index, last].map(|index| self.hasher.hash_one(self.fingerprint(&self.ids[index])));
        if let Ok(bucket) = self.table.find_entry(hash, |bucket| bucket.index as usize == index) {
            bucket.remove();
        }
        if let Some(bucket) = self.table.find_mut(last_hash, |bucket| bucket.index as usize == last) {
            bucket.index = index as u32;
        }
        (self.ids.swap_remove(index), self.values.swap_remove(index))
    }

    /// Removes the entries that `keep` refuses. The indices of the other entries may change.
    pub fn retain(&mut self, mut keep: impl FnMut(&V) -> bool) {
        for index in (0..self.len()).rev() {
            if !keep(&self.values[index]) {
                self.swap_remove(index);
            }
        }
    }

    /// Returns the ids, in the order of their indices.
    pub fn ids(&self) -> &[CompactString] {
        &self.ids
    }

    #[inline]
    pub fn values(&self) -> &[V] {
        &self.values
    }

    #[inline]
    pub fn values_mut(&mut self) -> &mut [V] {
        &mut self.values
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    #[inline]
    fn fingerprint(&self, id: &str) -> u64 {
        let bytes = id.as_bytes();
        let length = id.len();
        let packed = match (bytes.first_chunk(), bytes.last_chunk()) {
            _ if length > 7 => return self.hasher.hash_one(bytes) | HASHED,
            // The first four bytes and the last four overlap. The shared bytes are equal, so `|` does not change them.
            (Some(&first), Some(&last)) => {
                u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (length - 4))
            }
            _ => bytes.iter().rev().fold(0, |packed, &byte| packed << 8 | u64::from(byte)),
        };
        packed | (length as u64) << 56
    }
}
