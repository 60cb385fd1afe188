//! Sends the bodies of a write, within the server's limits on size and rate.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use foldhash::HashMap;
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_128;

use super::{
    client::{Client, Refusal, WriteAnswer},
    schema::Precision,
};
use crate::{Error, Result};

/// A server that refuses a line of this size is set up wrongly, so the write waits and does not drop the point.
const ORDINARY_LINE_BYTES: usize = 4096;

pub(super) struct Uploader {
    /// How many requests of one write may be under way at once.
    writers: usize,
    /// The size above which a body is split. It falls when the server answers 413.
    max_bytes: AtomicUsize,
    /// The answers to the requests of a write that the server has interrupted to limit its rate, by the hash of their
    /// bodies. The next attempt leaves those requests out. Otherwise a write above the server's quota would never end.
    answered: Mutex<Answers>,
}

type Answers = HashMap<u128, Option<Refusal>>;

/// One attempt at a write.
struct Attempt<'a> {
    client: &'a Client,
    max_bytes: &'a AtomicUsize,
    answered_before: Answers,
    answered: Mutex<Answers>,
    is_throttled: AtomicBool,
}

impl Uploader {
    pub(super) fn new(writers: usize) -> Self {
        Self { writers, max_bytes: AtomicUsize::new(usize::MAX), answered: Mutex::default() }
    }

    /// Sends the extent and then the bodies. Returns the points of the bodies that the server will never take.
    pub(super) async fn send(
        &self,
        client: &Client,
        extent: Option<String>,
        bodies: impl Iterator<Item = (String, Precision)>,
    ) -> Result<Vec<Refusal>> {
        let answered_before = std::mem::take(&mut *self.answered.lock());
        let attempt = Attempt {
            client,
            max_bytes: &self.max_bytes,
            answered: Mutex::new(answered_before.clone()),
            answered_before,
            is_throttled: AtomicBool::new(false),
        };
        let outcome = attempt.send_all(extent, bodies, self.writers).await;
        if attempt.is_throttled.into_inner() {
            *self.answered.lock() = attempt.answered.into_inner();
        }
        outcome
    }
}

impl Attempt<'_> {
    /// After a failure, no further body is begun. The requests that are under way are awaited, so that none of them can
    /// arrive after a later write.
    async fn send_all(
        &self,
        extent: Option<String>,
        bodies: impl Iterator<Item = (String, Precision)>,
        writers: usize,
    ) -> Result<Vec<Refusal>> {
        if let Some(extent) = extent {
            self.send_body(extent, Precision::Milliseconds).await?;
        }
        let has_failed = AtomicBool::new(false);
        let mut requests = stream::iter(bodies)
            .take_while(|_| std::future::ready(!has_failed.load(Relaxed)))
            .map(|(body, precision)| self.send_body(body, precision))
            .buffer_unordered(writers);
        let mut outcomes = Vec::new();
        while let Some(outcome) = requests.next().await {
            has_failed.fetch_or(outcome.is_err(), Relaxed);
            outcomes.push(outcome);
        }
        Ok(outcomes.into_iter().collect::<Result<Vec<_>>>()?.concat())
    }

    /// Sends a body in as many parts as the server needs.
    async fn send_body(&self, body: String, precision: Precision) -> Result<Vec<Refusal>> {
        let mut refusals = Vec::new();
        let mut parts = vec![body.as_str()];
        while let Some(part) = parts.pop() {
            let halves = halves(part);
            if let Some((first, second)) = halves.filter(|_| part.len() > self.max_bytes.load(Relaxed)) {
                parts.extend([second, first]);
                continue;
            }
            let hash = xxh3_128(part.as_bytes());
            if let Some(refusal) = self.answered_before.get(&hash) {
                refusals.extend(refusal.clone());
                continue;
            }
            let refusal = match self.client.write(part.to_owned(), precision).await? {
                WriteAnswer::Stored(refusal) => refusal,
                WriteAnswer::TooLarge(_) if halves.is_some() => {
                    self.max_bytes.fetch_min(part.len() / 4 * 3, Relaxed);
                    parts.push(part);
                    continue;
                }
                WriteAnswer::TooLarge(reason) if part.len() > ORDINARY_LINE_BYTES => {
                    Some(Refusal { points: 1, reason })
                }
                WriteAnswer::TooLarge(reason) => {
                    // The operator will raise the limit, so it has to be found again.
                    self.max_bytes.store(usize::MAX, Relaxed);
                    return Err(Error::Unavailable(reason));
                }
                WriteAnswer::Throttled(error) => {
                    self.is_throttled.store(true, Relaxed);
                    return Err(error);
                }
            };
            self.answered.lock().insert(hash, refusal.clone());
            refusals.extend(refusal);
        }
        Ok(refusals)
    }
}

/// Splits line protocol near its middle, after a line. Returns `None` for a single line.
fn halves(lines: &str) -> Option<(&str, &str)> {
    let inner = lines.strip_suffix('\n')?;
    let middle = inner.floor_char_boundary(inner.len() / 2);
    let line_break = inner[..middle].rfind('\n').or_else(|| inner.find('\n'))?;
    Some(lines.split_at(line_break + 1))
}
