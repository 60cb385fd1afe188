//! Times the features of one minute, in a city in which every cell is busy.

use std::time::Instant;

use anyhow::{Context as _, ensure};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};
use taxiflow_hex::{CellIndex, Features, Grid, Minute, RINGS, Snapshot, Sums, WINDOWS};

const RUNS: usize = 9;

/// A cell's count for each window, of taxis and of riders.
type Counts = [[u32; WINDOWS.len()]; 2];

pub fn run(grid: &Grid, taxis: u32) -> anyhow::Result<Value> {
    let cells = grid.cells().len();
    let mut random = SmallRng::seed_from_u64(1);
    let mut minutes = Vec::new();
    let mut counts = vec![Counts::default(); cells];
    for age in 0..32 {
        let mut minute = Minute::default();
        for id in 0..taxis + taxis / 5 {
            let cell = random.random_range(0..cells as u32);
            let is_rider = id >= taxis;
            match is_rider {
                true => minute.add_rider(cell, id.into(), ""),
                false => minute.add_taxi(cell, id.into(), 300),
            };
            let windows = counts[cell as usize][usize::from(is_rider)].iter_mut().zip(WINDOWS);
            windows.for_each(|(count, window)| *count += u32::from(age < window));
        }
        minutes.push(minute);
    }

    let mut snapshot = Snapshot::new(grid);
    let minutes = Vec::from_iter(minutes.iter().map(Some));
    let mut tiles = Vec::new();
    let mut times_ms = Vec::new();
    for _ in 0..RUNS {
        tiles.clear();
        let began = Instant::now();
        snapshot.take(grid, &minutes, &[""], |_, tile| tiles.push(tile));
        times_ms.push(began.elapsed().as_secs_f64() * 1e3);
    }
    times_ms.sort_by(f64::total_cmp);

    let began = Instant::now();
    let plain: Vec<_> = grid.cells().map(|cell| plain_sums(grid, &counts, cell)).collect();
    let plain_ms = began.elapsed().as_secs_f64() * 1e3;

    let mut plain = plain.into_iter();
    for tile in &tiles {
        let mut records = &tile.records[..];
        for &length in &tile.record_lengths {
            let found =
                records.split_off(..length as usize).and_then(Features::unpack).context("a record is damaged")?;
            ensure!(Some([found.supply, found.demand]) == plain.next(), "a cell's features are not the plain sums");
        }
    }
    ensure!(plain.next().is_none(), "a cell has no record");
    Ok(json!({"cells": cells, "ms": times_ms[RUNS / 2], "plain_ms": plain_ms}))
}

/// Computes a cell's features in the simple way, as a reference. It visits the largest disk once for all rings and
/// windows, and uses counts that are already added up by window.
fn plain_sums(grid: &Grid, counts: &[Counts], cell: CellIndex) -> [Sums; 2] {
    let mut by_distance = [Counts::default(); 21];
    for (other, distance) in cell.grid_disk_distances::<Vec<_>>(20) {
        if let Some(number) = grid.number_of(other) {
            let sums = by_distance[distance as usize].as_flattened_mut();
            sums.iter_mut().zip(counts[number as usize].as_flattened()).for_each(|(sum, count)| *sum += count);
        }
    }
    let sum = |kind: usize, ring: u32, window: usize| {
        by_distance[..=ring as usize].iter().map(|counts| counts[kind][window]).sum()
    };
    [0, 1].map(|kind| RINGS.map(|ring| std::array::from_fn(|window| sum(kind, ring, window))))
}
