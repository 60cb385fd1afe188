//! The fold-per-key buffer. It combines all records of a key into one result, so a key with many records causes no more
//! output than any other key.
//!
//! A [`Sink`](crate::sink::Sink) keeps a [`Fold`], and the sink's loop decides when to write the results: after an
//! interval, or when the fold is full. Together they avoid the usual problems of such a buffer:
//!
//! - **No waiting when idle.** Records are folded only while more records are available, or during the pause after a
//!   write.
//! - **Bounded memory.** A full fold is written at once, even if the interval has not ended.
//! - **Free rescaling.** A fold needs no checkpoint. Offsets are committed only for results that were written, so the
//!   next owner of a partition reads the other records again.

use std::hash::Hash;

use indexmap::{Equivalent, IndexMap};

/// One result for each key, in the order in which the keys first arrived.
#[derive(Debug)]
pub struct Fold<K, V> {
    results: IndexMap<K, V, foldhash::fast::RandomState>,
    records: usize,
    max_keys: usize,
    max_records: usize,
}

impl<K: Hash + Eq, V> Fold<K, V> {
    /// Makes a fold for results of a fixed size, for which a limit on the keys is enough.
    pub fn new(max_keys: usize) -> Self {
        Self::with_max_records(max_keys, usize::MAX)
    }

    /// Makes a fold for results that grow with each record.
    pub fn with_max_records(max_keys: usize, max_records: usize) -> Self {
        Self { results: IndexMap::default(), records: 0, max_keys, max_records }
    }

    /// Counts a record, and returns the result to fold it into. `first` makes the key and result for a new key.
    #[inline]
    pub fn entry<Q: Hash + Equivalent<K> + ?Sized>(&mut self, key: &Q, first: impl FnOnce() -> (K, V)) -> &mut V {
        self.records += 1;
        let index = self.results.get_index_of(key).unwrap_or_else(|| {
            let (key, result) = first();
            self.results.insert_full(key, result).0
        });
        &mut self.results[index]
    }

    /// Returns whether the fold has to be drained before more records are read.
    pub fn is_full(&self) -> bool {
        self.results.len() >= self.max_keys || self.records >= self.max_records
    }

    /// Takes the results out. The fold keeps its allocated memory for the next results.
    pub fn drain(&mut self) -> impl Iterator<Item = (K, V)> {
        self.records = 0;
        self.results.drain(..)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(fold: &mut Fold<String, String>, key: &str, record: char) {
        fold.entry(key, || (key.to_owned(), String::new())).push(record);
    }

    #[test]
    fn records_are_folded_by_key_and_in_order() {
        let mut fold = Fold::new(10);
        [("b", '1'), ("a", '2'), ("b", '3')].into_iter().for_each(|(key, record)| add(&mut fold, key, record));
        let results: Vec<_> = fold.drain().map(|(key, result)| key + &result).collect();
        assert_eq!(results, ["b13", "a2"]);
        assert_eq!(fold.drain().count(), 0);
    }

    #[test]
    fn either_limit_fills_it_until_it_is_drained() {
        for keys in [&["a", "b"][..], &["a", "a", "a"]] {
            let mut fold = Fold::with_max_records(2, 3);
            for key in keys {
                assert!(!fold.is_full());
                add(&mut fold, key, 'x');
            }
            assert!(fold.is_full());
            fold.drain().for_each(drop);
            assert!(!fold.is_full());
        }
    }
}
