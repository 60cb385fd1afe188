//! What a shard saves, and how each format of it is read.
//!
//! To change a layout, raise [`FORMAT`], keep the reader of the old format, and convert its result in `load`. Then add
//! a fixture of the new format, as `tests/it/checkpoints.rs` describes.

use taxiflow_proto::{CityShard, Message};
use taxiflow_stream::shard::Checkpointed;

/// The format that this release writes.
pub(crate) const FORMAT: u32 = 1;

/// The state of a shard apart from its events: the clock of each city, and the progress of each run.
#[derive(Default)]
pub(crate) struct CityState(pub CityShard);

impl Checkpointed for CityState {
    fn save(&self, out: &mut Vec<u8>) {
        out.extend(self.0.encode_to_vec());
    }

    fn load(bytes: &[u8], format: u32) -> Option<Self> {
        match format {
            1 => CityShard::decode(bytes).ok().map(Self),
            _ => None,
        }
    }
}

/// A part of the distinct events of one city and minute.
///
/// The bytes are encoded `CityRecord`s, one after another. Protobuf reads them as one record with all their events.
#[derive(Default)]
pub(crate) struct Chunk(pub Vec<u8>);

impl Checkpointed for Chunk {
    fn save(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&self.0);
    }

    fn load(bytes: &[u8], format: u32) -> Option<Self> {
        match format {
            1 => Some(Self(bytes.to_vec())),
            _ => None,
        }
    }
}

/// The key of a [`Chunk`]. It is saved as `<city>/<minute>/<sequence>`.
pub(crate) struct ChunkKey<'a> {
    pub city: &'a str,
    pub minute: i64,
    /// The index of the chunk within its minute.
    pub sequence: usize,
}

impl<'a> ChunkKey<'a> {
    pub fn parse(key: &'a str) -> Option<Self> {
        let mut parts = key.split('/');
        Some(Self { city: parts.next()?, minute: parts.next()?.parse().ok()?, sequence: parts.next()?.parse().ok()? })
    }

    pub fn encode(&self) -> String {
        format!("{}/{}/{}", self.city, self.minute, self.sequence)
    }
}
