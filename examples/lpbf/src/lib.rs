//! Finds defects in thermal images of laser powder bed fusion (L-PBF), as the DEBS 2025 Grand Challenge asks.
//!
//! It is the example of a job on the shard runtime, and `docs/writing-a-stage.md` walks through it. The arithmetic is
//! in [`queries`], which knows nothing of streams. [`stage`] puts it on the runtime, between a `source` and a `sink`.

pub mod analyse;
pub mod challenge;
mod folder;
pub mod generator;
mod messages;
pub mod pipeline;
mod progress;
pub mod queries;
mod sink;
mod source;
pub mod stage;
pub mod tiff;
mod tile;

pub use tile::Tile;
