//! A folder of files named `<layer>_<tile>.tif`, which is one print.

use std::{
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result, bail, ensure};

use crate::{tiff::MAX_FILE_BYTES, tile::TileId};

pub(crate) struct TileFile {
    pub id: TileId,
    pub path: PathBuf,
}

impl TileFile {
    /// Reads the file, but at most one byte more than is allowed, so that the decoder can reject a larger file.
    pub fn read(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = File::open(&self.path).and_then(|file| {
            let limit = MAX_FILE_BYTES as u64 + 1;
            bytes.reserve(file.metadata()?.len().min(limit) as usize);
            file.take(limit).read_to_end(&mut bytes)
        });
        read.map(|_| bytes).context("it cannot be read")
    }
}

/// A file with the numbers in its name. Files sort by layer and then by tile id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct NamedFile {
    layer: u64,
    tile_id: u64,
    path: PathBuf,
}

/// Lists the tiles by layer and then by tile id. Batch ids count from 0, and the print is named after the folder.
pub(crate) fn list(folder: &Path) -> Result<Vec<TileFile>> {
    let unreadable = || format!("cannot read the folder {}", folder.display());
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).with_context(unreadable)? {
        let path = entry.with_context(unreadable)?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let Some(stem) = name.strip_suffix(".tif").or(name.strip_suffix(".tiff")) else { continue };
        match layer_and_tile(stem) {
            Some((layer, tile_id)) => found.push(NamedFile { layer, tile_id, path }),
            None => eprintln!("{}: skipped: its name is not <layer>_<tile>.tif", path.display()),
        }
    }
    found.sort();
    ensure!(!found.is_empty(), "{} has no files named <layer>_<tile>.tif", folder.display());
    if let Some(pair) =
        found.windows(2).find(|pair| pair[0].layer == pair[1].layer && pair[0].tile_id == pair[1].tile_id)
    {
        bail!("{} and {} are the same layer and tile; remove one", pair[0].path.display(), pair[1].path.display());
    }
    let print_id = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut files = Vec::new();
    for (batch_id, NamedFile { layer, tile_id, path }) in (0..).zip(found) {
        files.push(TileFile { id: TileId { batch_id, print_id: print_id.clone(), tile_id, layer }, path });
    }
    Ok(files)
}

fn layer_and_tile(stem: &str) -> Option<(u64, u64)> {
    let (layer, tile) = stem.split_once('_')?;
    Some((layer.parse().ok()?, tile.parse().ok()?))
}
