//! Runs the queries over a folder, on one thread and with no topics.

use std::{
    collections::HashMap,
    io::{ErrorKind, Write},
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};

use crate::{Tile, challenge::TileResult, folder, queries::Window, tiff};

/// Prints a JSON result for each tile. A tile that is rejected gets a line on standard error instead.
pub fn print_results(folder: &Path) -> Result<()> {
    let mut windows = HashMap::<u64, Window>::new();
    let mut out = std::io::stdout().lock();
    for (file, tile) in tiles(folder)? {
        let findings = windows.entry(file.id.tile_id).or_default().push(tile);
        let result = TileResult::new(&file.id, findings.saturated, findings.centroids);
        match writeln!(out, "{}", serde_json::to_string(&result)?) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
            written => written?,
        }
    }
    Ok(())
}

/// Prints the mean time of the three queries, over the tiles that have two layers below them.
pub fn print_timing(folder: &Path) -> Result<()> {
    let mut windows = HashMap::<u64, Window>::new();
    let mut spent = Duration::ZERO;
    let mut timed = 0;
    for (file, tile) in tiles(folder)? {
        let window = windows.entry(file.id.tile_id).or_default();
        let is_timed = window.is_full();
        let began = Instant::now();
        std::hint::black_box(window.push(tile));
        if is_timed {
            spent += began.elapsed();
            timed += 1;
        }
    }
    ensure!(timed > 0, "{} has no tile with three layers", folder.display());
    println!("{}", serde_json::json!({ "tiles": timed, "ms_per_tile": (spent / timed).as_secs_f64() * 1e3 }));
    Ok(())
}

/// Decodes the files one by one, and reports each rejected file on standard error.
fn tiles(folder: &Path) -> Result<impl Iterator<Item = (folder::TileFile, Tile)>> {
    Ok(folder::list(folder)?.into_iter().filter_map(|file| {
        let tile = file.read().and_then(|bytes| tiff::decode(&bytes));
        let tile = tile.inspect_err(|reason| eprintln!("{}: rejected: {reason:#}", file.path.display()));
        Some((file, tile.ok()?))
    }))
}
