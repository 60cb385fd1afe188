//! The bytes of a pack.
//!
//! A pack begins with the 64-bit XXH3 of all its other bytes, and a byte that is 1 if the rest is compressed with
//! Zstandard. The rest has each taxi's id and its encoded items, both after their lengths.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use crate::history::folder::{
    failure::{Failure, Result},
    item::{Item, Previous, put_bytes, take_bytes},
};

/// A pack ends after the taxi with which it reaches this size, before compression.
const PACK_BYTES: usize = 48 << 10;
/// A smaller pack is not compressed. It is soon merged with others.
const MIN_COMPRESSED_BYTES: usize = 1 << 10;
const COMPRESSION_LEVEL: i32 = 1;
const CHECKSUM_BYTES: usize = size_of::<u64>();

/// What a query needs to know of some items, to decide whether to read them.
#[derive(Clone, Copy)]
pub(super) struct Summary {
    pub(super) items: i64,
    pub(super) first_ms: i64,
    pub(super) last_ms: i64,
    pub(super) tags: i64,
}

impl Default for Summary {
    fn default() -> Self {
        Self { items: 0, first_ms: i64::MAX, last_ms: i64::MIN, tags: 0 }
    }
}

impl Summary {
    #[inline]
    fn add(&mut self, other: Self) {
        self.items += other.items;
        self.first_ms = self.first_ms.min(other.first_ms);
        self.last_ms = self.last_ms.max(other.last_ms);
        self.tags |= other.tags;
    }
}

/// One taxi's items, in the order in which they were added.
#[derive(Default)]
pub struct EncodedItems {
    bytes: Vec<u8>,
    previous: Previous,
    summary: Summary,
}

impl EncodedItems {
    pub fn of<I: Item>(items: &[I]) -> Self {
        let mut encoded = Self::default();
        items.iter().for_each(|item| encoded.push(item));
        encoded
    }

    #[inline]
    pub fn push<I: Item>(&mut self, item: &I) {
        item.encode(&mut self.previous, &mut self.bytes);
        self.summary.add(Summary { items: 1, first_ms: item.time_ms(), last_ms: item.time_ms(), tags: item.tags() });
    }
}

#[derive(Default)]
pub struct Pack {
    pub(super) first_taxi: String,
    pub(super) last_taxi: String,
    pub(super) summary: Summary,
    pub(super) data: Vec<u8>,
}

impl Pack {
    pub fn items(&self) -> i64 {
        self.summary.items
    }
}

/// Cuts a run into packs.
pub struct RunBuilder {
    is_compressed: bool,
    packs: Vec<Pack>,
    /// The pack that is being filled. Its data has no header yet.
    open: Pack,
}

impl RunBuilder {
    pub fn new<I: Item>() -> Self {
        Self { is_compressed: I::IS_COMPRESSED, packs: Vec::new(), open: Pack::default() }
    }

    /// Adds a taxi. The taxis must be given in the order of their ids.
    pub fn push(&mut self, taxi_id: &str, items: &EncodedItems) -> Result<()> {
        if self.open.data.is_empty() {
            taxi_id.clone_into(&mut self.open.first_taxi);
        }
        taxi_id.clone_into(&mut self.open.last_taxi);
        self.open.summary.add(items.summary);
        put_bytes(taxi_id.as_bytes(), &mut self.open.data);
        put_bytes(&items.bytes, &mut self.open.data);
        if self.open.data.len() >= PACK_BYTES { self.end_pack() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Vec<Pack>> {
        if !self.open.data.is_empty() {
            self.end_pack()?;
        }
        Ok(self.packs)
    }

    fn end_pack(&mut self) -> Result<()> {
        let pack = std::mem::take(&mut self.open);
        let is_compressed = self.is_compressed && pack.data.len() >= MIN_COMPRESSED_BYTES;
        let body = match is_compressed {
            true => zstd::bulk::compress(&pack.data, COMPRESSION_LEVEL).map_err(Failure::Compression)?,
            false => pack.data,
        };
        let mut data = [&[0; CHECKSUM_BYTES][..], &[is_compressed.into()], &body].concat();
        let checksum = xxh3_64(&data[CHECKSUM_BYTES..]);
        data[..CHECKSUM_BYTES].copy_from_slice(&checksum.to_le_bytes());
        self.packs.push(Pack { data, ..pack });
        Ok(())
    }
}

/// Reads the taxis of one pack in their order.
#[derive(Default)]
pub(super) struct PackReader {
    body: Vec<u8>,
    /// The current taxi's id, or `None` at the end.
    taxi_id: Option<String>,
    /// Where the current taxi's items are in the body.
    items: Range<usize>,
}

impl PackReader {
    pub(super) fn new(data: &[u8]) -> Result<Self> {
        let body = unpack(data).ok_or(Failure::DamagedRow)?;
        let mut reader = Self { body, ..Self::default() };
        reader.advance()?;
        Ok(reader)
    }

    pub(super) fn taxi_id(&self) -> Option<&str> {
        self.taxi_id.as_deref()
    }

    /// Moves to the next taxi.
    pub(super) fn advance(&mut self) -> Result<()> {
        let mut rest = &self.body[self.items.end..];
        if rest.is_empty() {
            self.taxi_id = None;
            return Ok(());
        }
        let taxi_id = take_bytes(&mut rest).and_then(|id| str::from_utf8(id).ok());
        let (taxi_id, items) = taxi_id.zip(take_bytes(&mut rest)).ok_or(Failure::DamagedRow)?;
        taxi_id.clone_into(self.taxi_id.get_or_insert_default());
        let end = self.body.len() - rest.len();
        self.items = end - items.len()..end;
        Ok(())
    }

    /// Appends the current taxi's items.
    pub(super) fn read_items<I: Item>(&self, items: &mut Vec<I>) -> Result<()> {
        let mut bytes = &self.body[self.items.clone()];
        let mut previous = Previous::default();
        while !bytes.is_empty() {
            items.push(I::decode(&mut previous, &mut bytes).ok_or(Failure::DamagedRow)?);
        }
        Ok(())
    }
}

/// Returns the body of a pack, unless the pack is damaged.
fn unpack(data: &[u8]) -> Option<Vec<u8>> {
    let (checksum, rest) = data.split_first_chunk()?;
    if u64::from_le_bytes(*checksum) != xxh3_64(rest) {
        return None;
    }
    match rest.split_first()? {
        (0, body) => Some(body.to_vec()),
        (_, compressed) => zstd::decode_all(compressed).ok(),
    }
}
