//! The messages of the challenge's protocol. The challenge defines their field names.

use serde::{Deserialize, Serialize};

use crate::{queries::Centroid, tile::TileId};

/// The JSON body of `POST /api/create`.
#[derive(Serialize, Deserialize)]
pub(crate) struct CreateRequest {
    pub apitoken: String,
    pub name: String,
    pub test: bool,
    pub max_batches: Option<usize>,
}

/// The MessagePack response to `GET /api/next_batch/{id}`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Batch {
    #[serde(flatten)]
    pub id: TileId,
    #[serde(with = "serde_bytes")]
    pub tif: Vec<u8>,
}

/// The MessagePack body of `POST /api/result/0/{id}/{batch_id}`.
#[derive(Serialize, Deserialize)]
pub(crate) struct TileResult {
    pub batch_id: u64,
    query: u8,
    print_id: String,
    tile_id: u64,
    saturated: u32,
    centroids: Vec<Centroid>,
}

impl TileResult {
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
