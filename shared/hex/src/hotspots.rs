//! Hotspots: groups of cells where traffic is much slower than a little further away.
//!
//! A layer is five minutes of mean speed for each cell, and distance is grid distance plus layers back. A cell is an
//! outlier when the mean of the cells near it, and its own speed, are well below the mean of those further away.
//! DBSCAN joins outliers that touch.

use foldhash::HashMap;
use h3o::{CellIndex, LatLng};
use taxiflow_cluster::{Listed, dbscan};

use crate::{
    grid::Grid,
    minute::{Minute, speeds_in},
};

/// The minutes in a layer.
pub const LAYER_MINUTES: usize = 5;
const LAYERS: usize = 3;
/// The greatest distance of a near cell.
const NEAR: u32 = 2;
/// The greatest distance of a far cell.
const FAR: u32 = 4;
/// The means are compared only if at least this many of the 27 near cells and of the 90 far cells have a speed.
const MIN_NEAR: u32 = 5;
const MIN_FAR: u32 = 10;
/// An outlier's own speed may be at most this fraction of the limit for the near mean. Otherwise side streets between
/// two ring roads would count as a jam.
const OWN_SPEED_FRACTION: f64 = 2.0 / 3.0;

#[derive(Debug, Clone, Copy)]
pub struct HotspotRules {
    /// A cell with fewer samples in a layer is left out of that layer.
    pub min_samples: u32,
    /// The most that an outlier's near mean may be, as a fraction of the far mean.
    pub ratio: f64,
    /// The number of outliers that a core point of DBSCAN needs among itself and its neighbours.
    pub min_cells: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Hotspot {
    /// The mean of its cells' centres.
    pub centre: LatLng,
    pub cells: Vec<CellIndex>,
    /// The mean of its cells' speeds.
    pub speed_kmh: f64,
    /// The mean of the far means of its cells.
    pub surrounding_speed_kmh: f64,
}

struct Outlier {
    cell: CellIndex,
    speed_kmh: f64,
    far_kmh: f64,
}

/// The speeds of several cells, for their mean.
#[derive(Default)]
struct SpeedSum {
    sum_kmh: f64,
    count: u32,
}

impl SpeedSum {
    fn mean_kmh(&self) -> f64 {
        self.sum_kmh / f64::from(self.count)
    }
}

/// Mean speeds in km/h, by cell.
type Layer = HashMap<CellIndex, f64>;

/// Finds the hotspots of the newest layer. `minutes` begins with the newest minute, and has `None` for an empty minute.
pub fn find_hotspots(grid: &Grid, minutes: &[Option<&Minute>], rules: &HotspotRules) -> Vec<Hotspot> {
    let layers: Vec<Layer> = minutes.chunks(LAYER_MINUTES).take(LAYERS).map(|five| layer(grid, five, rules)).collect();
    let candidates = layers.first().into_iter().flatten();
    let mut outliers: Vec<_> = candidates.filter_map(|(&cell, &kmh)| outlier(cell, kmh, &layers, rules)).collect();
    outliers.sort_unstable_by_key(|outlier| u64::from(outlier.cell));

    let indexes: HashMap<_, _> = outliers.iter().enumerate().map(|(index, outlier)| (outlier.cell, index)).collect();
    let touching = |index: usize| outliers[index].cell.grid_disk_safe(1).filter_map(|cell| indexes.get(&cell).copied());
    let clusters = dbscan(&mut Listed::new(outliers.len(), touching), rules.min_cells);
    let members = |cluster: &[usize]| cluster.iter().map(|&index| &outliers[index]).collect::<Vec<_>>();
    clusters.iter().filter_map(|cluster| hotspot(&members(cluster))).collect()
}

fn layer(grid: &Grid, minutes: &[Option<&Minute>], rules: &HotspotRules) -> Layer {
    let sampled = speeds_in(minutes.iter()).into_iter().filter(|(_, speeds)| speeds.samples >= rules.min_samples);
    sampled.map(|(cell, all)| (grid.cells[cell as usize], all.sum as f64 / f64::from(all.samples) / 10.0)).collect()
}

fn outlier(cell: CellIndex, speed_kmh: f64, layers: &[Layer], rules: &HotspotRules) -> Option<Outlier> {
    let mut near = SpeedSum::default();
    let mut far = SpeedSum::default();
    for (other, distance) in cell.grid_disk_distances::<Vec<_>>(FAR) {
        for (distance, layer) in (distance..=FAR).zip(layers) {
            if let Some(kmh) = layer.get(&other) {
                let speeds = if distance <= NEAR { &mut near } else { &mut far };
                speeds.sum_kmh += kmh;
                speeds.count += 1;
            }
        }
    }
    let near_kmh = near.mean_kmh();
    let far_kmh = far.mean_kmh();
    let is_outlier = near.count >= MIN_NEAR
        && far.count >= MIN_FAR
        && near_kmh.max(speed_kmh / OWN_SPEED_FRACTION) <= far_kmh * rules.ratio;
    is_outlier.then_some(Outlier { cell, speed_kmh, far_kmh })
}

fn hotspot(members: &[&Outlier]) -> Option<Hotspot> {
    let mean = |of: &dyn Fn(&Outlier) -> f64| members.iter().map(|cell| of(cell)).sum::<f64>() / members.len() as f64;
    // Longitudes are averaged as differences from the first member, so that the mean is right at the antimeridian too.
    let wrap = |degrees: f64| (degrees + 180.0).rem_euclid(360.0) - 180.0;
    let origin = LatLng::from(members.first()?.cell).lng();
    let longitude = wrap(origin + mean(&|member| wrap(LatLng::from(member.cell).lng() - origin)));
    Some(Hotspot {
        centre: LatLng::new(mean(&|member| LatLng::from(member.cell).lat()), longitude).ok()?,
        cells: members.iter().map(|member| member.cell).collect(),
        speed_kmh: mean(&|member| member.speed_kmh),
        surrounding_speed_kmh: mean(&|member| member.far_kmh),
    })
}
