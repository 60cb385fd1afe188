//! The challenge's protocol: its messages, a client, and a small server to try the client on.

mod client;
pub mod server;

use serde::{Deserialize, Serialize};

pub(crate) use self::client::Session;
use crate::queries::Centroid;

/// Which tile of which layer.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct TileId {
    pub batch_id: u64,
    pub print_id: String,
    pub tile_id: u64,
    pub layer: u64,
}

/// The JSON body of `POST /api/create`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Create {
    pub apitoken: String,
    pub name: String,
    pub test: bool,
    pub max_batches: Option<usize>,
}

/// The MessagePack answer to `GET /api/next_batch/{id}`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Batch {
    #[serde(flatten)]
    pub id: TileId,
    #[serde(with = "serde_bytes")]
    pub tif: Vec<u8>,
}

/// The MessagePack body of `POST /api/result/0/{id}/{batch_id}`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Answer {
    pub batch_id: u64,
    query: u8,
    print_id: String,
    tile_id: u64,
    saturated: u32,
    centroids: Vec<Centroid>,
}

impl Answer {
    pub fn new(id: &TileId, saturated: u32, centroids: Vec<Centroid>) -> Self {
        Self {
            batch_id: id.batch_id,
            query: 0,
            print_id: id.print_id.clone(),
            tile_id: id.tile_id,
            saturated,
            centroids,
        }
    }
}
