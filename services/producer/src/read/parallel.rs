//! Spreads work over threads.

use std::{panic::resume_unwind, thread};

/// Each thread holds a few chunks of fixes, so this limit bounds memory on a large machine.
const MAX_THREADS: usize = 8;

/// Returns how many threads should read or summarise fixes.
pub fn thread_count() -> usize {
    thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS)
}

/// Runs `work` on each item in a thread of its own, and returns the results in the order of the items.
pub fn in_parallel<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    thread::scope(|scope| {
        let threads: Vec<_> = items.into_iter().map(|item| scope.spawn(|| work(item))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic))).collect()
    })
}
