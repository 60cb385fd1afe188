//! Reads the input, and passes each batch to its shard.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{inlet::Inlet, roster::Roster};
use crate::{Position, Reader, Result, Start, Topic};

const POLL_WAIT: Duration = Duration::from_millis(100);
/// How long one full shard may hold up the others. After that its partition rests, which costs what was fetched ahead.
const FULL_WAIT: Duration = Duration::from_millis(500);

pub(super) struct Feeder {
    reader: Box<dyn Reader>,
    input: Topic,
    feeds: BTreeMap<u32, Feed>,
}

struct Feed {
    inlet: Arc<Inlet>,
    next_offset: u64,
    reading: bool,
    rewound: bool,
}

impl Feeder {
    pub fn new(reader: Box<dyn Reader>, input: Topic) -> Self {
        Self { reader, input, feeds: BTreeMap::new() }
    }

    /// Reads the partitions of the actors that are running now, each from where its actor needs it.
    pub fn follow(&mut self, roster: &Roster) -> Result<()> {
        let mut before = std::mem::take(&mut self.feeds);
        for (shard, seat) in roster.seats() {
            let Some(inlet) = seat.inlet.lock().clone().filter(|_| !seat.release.is_requested()) else { continue };
            let mut feed = match before.remove(&shard) {
                Some(feed) if Arc::ptr_eq(&feed.inlet, &inlet) => feed,
                _ => Feed { next_offset: inlet.first_offset, inlet, reading: false, rewound: false },
            };
            if !feed.reading && feed.inlet.has_room() {
                self.reader.start(&self.input, shard, Start::At(feed.next_offset))?;
                feed.reading = true;
            }
            self.feeds.insert(shard, feed);
        }
        before.into_keys().try_for_each(|shard| self.reader.stop(&self.input, shard))
    }

    pub fn feed(&mut self) -> Result<()> {
        for mut batch in self.reader.poll(POLL_WAIT)? {
            let Some(feed) = self.feeds.get_mut(&batch.partition) else { continue };
            batch.rewound |= feed.rewound;
            let (shard, rewound, first, next) =
                (batch.partition, batch.rewound, batch.records[0].offset, batch.next_offset());
            if feed.inlet.offer(batch, FULL_WAIT) {
                (feed.next_offset, feed.rewound) = (next, false);
            } else {
                self.reader.stop(&self.input, shard)?;
                (feed.next_offset, feed.rewound, feed.reading) = (first, rewound, false);
            }
        }
        Ok(())
    }

    /// Also of the partitions that rest.
    pub fn positions(&self) -> Vec<Position> {
        let resting = self.feeds.iter().filter(|(_, feed)| !feed.reading);
        let resting = resting.map(|(&partition, feed)| Position {
            topic: self.input.clone(),
            partition,
            offset: feed.next_offset,
        });
        self.reader.positions().into_iter().chain(resting).collect()
    }
}
