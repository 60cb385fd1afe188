//! Hotspots: groups of cells where traffic is much slower than a little further away.
//!
//! A layer is five minutes of mean speed for each cell, and distance is grid distance plus layers back. A cell is an
//! outlier when the mean of the cells near it, and its own speed, are well below the mean of those further away.
//! DBSCAN joins outliers that touch.

use foldhash::HashMap;
use h3o::{CellIndex, LatLng};
use taxiflow_cluster::{Listed, dbscan};

use crate::{Grid, Minute, minute::speeds_in};

/// The minutes in a layer.
pub const LAYER_MINUTES: usize = 5;
const LAYERS: usize = 3;
const NEAR: u32 = 2;
const FAR: u32 = 4;
/// Fewer speeds than these, of the 27 near and the 90 far ones, make no mean worth comparing.
const MIN_NEAR: u32 = 5;
const MIN_FAR: u32 = 10;
/// An outlier's own speed must be lower still, or side streets between two ring roads would count as a jam.
const OWN_SHARE: f64 = 2.0 / 3.0;

#[derive(Debug, Clone, Copy)]
pub struct HotspotRules {
    /// A cell with fewer samples in a layer is left out of that layer.
    pub min_samples: u32,
    /// The most that an outlier's near mean may be, as a share of the far mean.
    pub ratio: f64,
    /// DBSCAN's least number of points.
    pub min_cells: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Hotspot {
    /// The mean of its cells' centres.
    pub centre: LatLng,
    pub cells: Vec<CellIndex>,
    /// The mean of its cells' speeds.
    pub speed_kmh: f64,
    /// The mean of their far means.
    pub surrounding_speed_kmh: f64,
}

struct Outlier {
    cell: CellIndex,
    speed_kmh: f64,
    far_kmh: f64,
}

/// Mean speeds in km/h, by cell.
type Layer = HashMap<CellIndex, f64>;

/// `minutes` go back from the newest, with `None` for an empty one.
pub fn find_hotspots(grid: &Grid, minutes: &[Option<&Minute>], rules: &HotspotRules) -> Vec<Hotspot> {
    let layers: Vec<Layer> = minutes.chunks(LAYER_MINUTES).take(LAYERS).map(|five| layer(grid, five, rules)).collect();
    let candidates = layers.first().into_iter().flatten();
    let mut outliers: Vec<_> = candidates.filter_map(|(&cell, &kmh)| outlier(cell, kmh, &layers, rules)).collect();
    outliers.sort_unstable_by_key(|outlier| u64::from(outlier.cell));

    let places: HashMap<_, _> = outliers.iter().enumerate().map(|(place, outlier)| (outlier.cell, place)).collect();
    let touching = |place: usize| outliers[place].cell.grid_disk_safe(1).filter_map(|cell| places.get(&cell).copied());
    let clusters = dbscan(&mut Listed::new(outliers.len(), touching), rules.min_cells);
    clusters.iter().filter_map(|places| hotspot(&places.iter().map(|&at| &outliers[at]).collect::<Vec<_>>())).collect()
}

fn layer(grid: &Grid, minutes: &[Option<&Minute>], rules: &HotspotRules) -> Layer {
    let sampled = speeds_in(minutes.iter()).into_iter().filter(|(_, speeds)| speeds.samples >= rules.min_samples);
    sampled.map(|(cell, all)| (grid.cells[cell as usize], all.sum as f64 / f64::from(all.samples) / 10.0)).collect()
}

fn outlier(cell: CellIndex, speed_kmh: f64, layers: &[Layer], rules: &HotspotRules) -> Option<Outlier> {
    let (mut near, mut far) = ((0.0, 0), (0.0, 0));
    for (other, distance) in cell.grid_disk_distances::<Vec<_>>(FAR) {
        for (distance, layer) in (distance..=FAR).zip(layers) {
            if let Some(kmh) = layer.get(&other) {
                let (sum, count) = if distance <= NEAR { &mut near } else { &mut far };
                (*sum, *count) = (*sum + kmh, *count + 1);
            }
        }
    }
    let [near_kmh, far_kmh] = [near, far].map(|(sum, count)| sum / f64::from(count));
    let is_outlier =
        near.1 >= MIN_NEAR && far.1 >= MIN_FAR && near_kmh.max(speed_kmh / OWN_SHARE) <= far_kmh * rules.ratio;
    is_outlier.then_some(Outlier { cell, speed_kmh, far_kmh })
}

fn hotspot(members: &[&Outlier]) -> Option<Hotspot> {
    let mean = |of: &dyn Fn(&Outlier) -> f64| members.iter().map(|cell| of(cell)).sum::<f64>() / members.len() as f64;
    // Longitudes are taken from that of one member, so that the antimeridian does no harm.
    let (wrap, east) =
        (|degrees: f64| (degrees + 180.0).rem_euclid(360.0) - 180.0, LatLng::from(members.first()?.cell));
    let longitude = wrap(east.lng() + mean(&|member| wrap(LatLng::from(member.cell).lng() - east.lng())));
    Some(Hotspot {
        centre: LatLng::new(mean(&|member| LatLng::from(member.cell).lat()), longitude).ok()?,
        cells: members.iter().map(|member| member.cell).collect(),
        speed_kmh: mean(&|member| member.speed_kmh),
        surrounding_speed_kmh: mean(&|member| member.far_kmh),
    })
}
