//! The topics, and their records: a format byte, and then MessagePack.

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use taxiflow_service::Context;
use taxiflow_stream::{Log, Partitions, Topic, TopicSpec, ensure};

use crate::{
    queries::{Centroid, Point},
    tile::TileId,
};

const FORMAT: u8 = 1;

pub(crate) const TILES: TopicSpec =
    TopicSpec { name: "lpbf.tiles", partitions: Partitions::Configured, compacted: false };
pub(crate) const STATE: TopicSpec =
    TopicSpec { name: "lpbf.state", partitions: Partitions::Like(&TILES), compacted: true };

/// Returns a topic for each query and a topic for rejected tiles, in the order of [`Finding::index`].
pub(crate) fn result_topics(ctx: &Context, log: &dyn Log) -> Result<Vec<Topic>> {
    let spec = |name| TopicSpec { name, partitions: Partitions::Like(&TILES), compacted: false };
    let specs = ["lpbf.saturation", "lpbf.outliers", "lpbf.clusters", "lpbf.rejected"].map(spec);
    specs.iter().map(|spec| ensure(ctx, log, spec)).collect()
}

/// The data that the source attaches to a tile. The stage copies it into each report.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Label {
    /// The id of the run, which is one pass of the source over its input.
    pub run: u64,
    /// The tile's index in the run, from 0. Records store it under the name `place`.
    #[serde(rename = "place")]
    pub sequence: u64,
    /// When the source asked for the tile, in microseconds since the run began.
    pub asked_at_us: u64,
    pub id: TileId,
}

impl Label {
    /// Returns the record key. Tiles with the same key go to the same shard, in order.
    pub fn key(&self) -> String {
        format!("{}/{}", self.id.print_id, self.id.tile_id)
    }
}

/// A record of [`TILES`].
#[derive(Serialize, Deserialize)]
pub(crate) struct Scan<'a> {
    pub label: Label,
    /// The TIFF file, or why the source could not send it.
    #[serde(borrow)]
    pub tif: Result<&'a serde_bytes::Bytes, String>,
}

/// A record of a result topic.
#[derive(Serialize, Deserialize)]
pub(crate) struct Report {
    pub label: Label,
    pub finding: Finding,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Finding {
    Saturation { saturated: u32 },
    Outliers { count: usize, first: Vec<Point> },
    Clusters { saturated: u32, centroids: Vec<Centroid> },
    Rejected { reason: String },
}

impl Finding {
    /// Returns the index of the finding's topic and of its CSV file.
    pub fn index(&self) -> usize {
        match self {
            Self::Saturation { .. } => 0,
            Self::Outliers { .. } => 1,
            Self::Clusters { .. } => 2,
            Self::Rejected { .. } => 3,
        }
    }
}

pub(crate) fn encode(message: &impl Serialize) -> Result<Vec<u8>> {
    let mut bytes = vec![FORMAT];
    rmp_serde::encode::write_named(&mut bytes, message)?;
    Ok(bytes)
}

pub(crate) fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    let [FORMAT, message @ ..] = bytes else { bail!("the record is not of format {FORMAT}") };
    Ok(rmp_serde::from_slice(message)?)
}
