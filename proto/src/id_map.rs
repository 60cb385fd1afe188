//! A map by id, for loops that look up every fix of a block.
//!
//! The table holds a print of each id beside its index. An id of up to seven bytes is its own print, so finding it
//! reads neither the ids nor the values, and compares no text.

use std::hash::BuildHasher;

use compact_str::CompactString;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// The last byte of a print that is a hash. In the others it is the id's length.
const HASHED: u64 = 0xff << 56;

/// Entries have the indices from 0 up, in the order in which they came, until one is removed.
#[derive(Debug)]
pub struct IdMap<V> {
    table: HashTable<Bucket>,
    hasher: RandomState,
    ids: Vec<CompactString>,
    values: Vec<V>,
}

/// The print is in bytes, so that a bucket needs no padding.
#[derive(Debug)]
struct Bucket {
    print: [u8; 8],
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
        let print = self.print(id);
        let is_it = |bucket: &Bucket| {
            bucket.print == print.to_le_bytes() && (print < HASHED || self.ids[bucket.index as usize] == id)
        };
        self.table.find(self.hasher.hash_one(print), is_it).map(|bucket| bucket.index as usize)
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
        let (print, index) = (self.print(id), self.values.len());
        let hash = |bucket: &Bucket| self.hasher.hash_one(u64::from_le_bytes(bucket.print));
        let bucket = Bucket { print: print.to_le_bytes(), index: index as u32 };
        self.table.insert_unique(hash(&bucket), bucket, hash);
        self.ids.push(id.into());
        self.values.push(value);
        index
    }

    /// The last entry takes the index of the one that is removed.
    pub fn swap_remove(&mut self, index: usize) -> (CompactString, V) {
        let last = self.len() - 1;
        let [hash, last_hash] = [index, last].map(|index| self.hasher.hash_one(self.print(&self.ids[index])));
        if let Ok(bucket) = self.table.find_entry(hash, |bucket| bucket.index as usize == index) {
            bucket.remove();
        }
        if let Some(bucket) = self.table.find_mut(last_hash, |bucket| bucket.index as usize == last) {
            bucket.index = index as u32;
        }
        (self.ids.swap_remove(index), self.values.swap_remove(index))
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&V) -> bool) {
        for index in (0..self.len()).rev() {
            if !keep(&self.values[index]) {
                self.swap_remove(index);
            }
        }
    }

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
    fn print(&self, id: &str) -> u64 {
        let (bytes, length) = (id.as_bytes(), id.len());
        let packed = match (bytes.first_chunk(), bytes.last_chunk()) {
            _ if length > 7 => return self.hasher.hash_one(bytes) | HASHED,
            // The two halves overlap, and agree where they do.
            (Some(&first), Some(&last)) => {
                u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << (8 * (length - 4))
            }
            _ => bytes.iter().rev().fold(0, |packed, &byte| packed << 8 | u64::from(byte)),
        };
        packed | (length as u64) << 56
    }
}
