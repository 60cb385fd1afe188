//! A folder of files named `<layer>_<tile>.tif`, which is one print.

use std::{
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result, bail, ensure};

use crate::{challenge::TileId, tiff::MAX_FILE_BYTES};

pub(crate) struct TileFile {
    pub id: TileId,
    pub path: PathBuf,
}

impl TileFile {
    /// Stops just past the largest size that is allowed.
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

/// The tiles by layer and then by number. Batch ids count from 0, and the print is named after the folder.
pub(crate) fn list(folder: &Path) -> Result<Vec<TileFile>> {
    let unreadable = || format!("cannot read the folder {}", folder.display());
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).with_context(unreadable)? {
        let path = entry.with_context(unreadable)?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let Some(stem) = name.strip_suffix(".tif").or(name.strip_suffix(".tiff")) else { continue };
        match layer_and_tile(stem) {
            Some(numbers) => found.push((numbers, path)),
            None => eprintln!("{}: skipped: its name is not <layer>_<tile>.tif", path.display()),
        }
    }
    found.sort();
    ensure!(!found.is_empty(), "{} has no files named <layer>_<tile>.tif", folder.display());
    if let Some(pair) = found.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        bail!("{} and {} are the same layer and tile; remove one", pair[0].1.display(), pair[1].1.display());
    }
    let print_id = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let id = |batch_id, (layer, tile_id)| TileId { batch_id, print_id: print_id.clone(), tile_id, layer };
    Ok((0..).zip(found).map(|(batch_id, (numbers, path))| TileFile { id: id(batch_id, numbers), path }).collect())
}

fn layer_and_tile(stem: &str) -> Option<(u64, u64)> {
    let (layer, tile) = stem.split_once('_')?;
    Some((layer.parse().ok()?, tile.parse().ok()?))
}
