//! Tests of the features, against the plain sum over each disk.

use std::collections::{BTreeMap, HashMap};

use proptest::prelude::*;
use taxiflow_hex::{CellIndex, Features, Grid, LatLng, Minute, RINGS, Resolution, Snapshot, WINDOWS, cell_at};

const RESOLUTION: Resolution = Resolution::Eight;

fn beijing() -> LatLng {
    LatLng::new(39.9163, 116.3972).unwrap()
}

/// Returns the features by cell, after packing and unpacking them.
fn features(grid: &Grid, minutes: &[Minute], product: &str) -> BTreeMap<CellIndex, Features> {
    let mut all = BTreeMap::new();
    Snapshot::new(grid).take(grid, &minutes.iter().map(Some).collect::<Vec<_>>(), &[product], |_, tile| {
        let mut records = &tile.records[..];
        for (cell, length) in tile.cells.into_iter().zip(tile.record_lengths) {
            let record = records.split_off(..length as usize).unwrap();
            all.insert(cell.try_into().unwrap(), Features::unpack(record).unwrap());
        }
    });
    all
}

fn minute_of(grid: &Grid, taxis: &[(CellIndex, u64)]) -> Minute {
    let mut minute = Minute::default();
    for &(cell, count) in taxis {
        (0..count).for_each(|taxi| assert!(minute.add_taxi(grid.number_of(cell).unwrap(), taxi, 0)));
    }
    minute
}

#[test]
fn the_published_examples_hold() {
    let grid = Grid::around(beijing(), 3.0, RESOLUTION);
    let centre = beijing().to_cell(RESOLUTION);
    let [one, two] = [1, 2].map(|ring| centre.grid_ring::<Vec<_>>(ring));
    let newest = minute_of(&grid, &[(centre, 1), (one[0], 2), (one[3], 1), (two[0], 3), (two[4], 2), (two[7], 1)]);
    let found = &features(&grid, &[newest, minute_of(&grid, &[(centre, 3)])], "")[&centre];
    assert_eq!([0, 1, 2].map(|ring| found.supply(ring, 0)), [1.0, 4.0 / 7.0, 10.0 / 19.0]);
    assert_eq!([found.supply(0, 1), found.supply(0, 2), found.demand(8, 5)], [2.0, 1.0, 0.0]);
}

#[test]
fn taxis_and_riders_count_once_in_a_cell_and_minute() {
    let grid = Grid::around(beijing(), 1.0, RESOLUTION);
    let centre = beijing().to_cell(RESOLUTION);
    let mut minutes = [Minute::default()];
    let cell = grid.number_of(centre).unwrap();
    let taxis = [(1, 200), (1, 900), (2, 0), (3, 400)].map(|(taxi, speed)| minutes[0].add_taxi(cell, taxi, speed));
    let riders =
        [(1, "van"), (1, "van"), (1, "pool"), (2, "")].map(|(who, kind)| minutes[0].add_rider(cell, who, kind));
    assert_eq!([taxis, riders], [[true, false, true, true]; 2]);

    let [all, van] = ["", "van"].map(|product| features(&grid, &minutes, product)[&centre].clone());
    assert_eq!([all.supply(0, 0), all.demand(0, 0), van.supply(0, 0), van.demand(0, 0)], [3.0, 2.0, 3.0, 1.0]);
    assert_eq!(all.speed.map(|speed| (speed.tenths_kmh, speed.samples)), Some((300, 2)));
}

/// Generates a position anywhere on Earth, or one that is up to about 35 cells from a pentagon.
fn centres() -> impl Strategy<Value = LatLng> {
    let near_pentagon = (0..12_usize, -0.2..0.2, -0.2..0.2, 0..3).prop_map(|(which, north, east, spread)| {
        let pentagon = LatLng::from(RESOLUTION.pentagons().nth(which).unwrap());
        (pentagon.lat() + north * f64::from(spread) * 0.6_f64, pentagon.lng() + east * f64::from(spread) * 0.6_f64)
    });
    prop_oneof![(-90.0..90.0, -180.0..180.0), near_pentagon].prop_map(|(lat, lon)| LatLng::new(lat, lon).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn every_feature_is_the_plain_sum_over_its_disk(
        centre in centres(),
        radius_km in 0.5..12.0,
        events in prop::collection::vec((any::<prop::sample::Index>(), 0..34_usize, 1..200_u64, any::<bool>()), 1..60),
    ) {
        let grid = Grid::around(centre, radius_km, RESOLUTION);
        let cells: Vec<_> = grid.cells().collect();
        let mut minutes: Vec<_> = (0..34).map(|_| Minute::default()).collect();
        let mut counts = HashMap::<_, Vec<_>>::new();
        for (batch, (cell, age, count, is_rider)) in (0..).zip(events) {
            let number = cell.index(cells.len());
            let minute = &mut minutes[age];
            for who in (0..count).map(|who| who * 100 + batch) {
                let is_new = match is_rider {
                    true => minute.add_rider(number as u32, who, ""),
                    false => minute.add_taxi(number as u32, who, 0),
                };
                prop_assert!(is_new);
            }
            counts.entry(cells[number]).or_default().push((age as u32, count as u32, is_rider));
        }

        let found = features(&grid, &minutes, "");
        for cell in cells {
            let mut plain = Features { disk_sizes: [0; 9], ..Features::default() };
            for (other, distance) in cell.grid_disk_distances_safe(20) {
                for ring in (0..9).filter(|&ring| distance <= RINGS[ring]) {
                    plain.disk_sizes[ring] += 1;
                }
                for &(age, count, is_rider) in counts.get(&other).into_iter().flatten() {
                    let sums = if is_rider { &mut plain.demand } else { &mut plain.supply };
                    for (windows, _) in sums.iter_mut().zip(RINGS).filter(|(_, ring)| distance <= *ring) {
                        for (sum, _) in windows.iter_mut().zip(WINDOWS).filter(|(_, length)| age < *length) {
                            *sum += count;
                        }
                    }
                }
            }
            let is_empty = plain.supply[8][5] + plain.demand[8][5] == 0;
            prop_assert_eq!(found.get(&cell), Some(&plain).filter(|_| !is_empty), "{}", cell);
        }
    }

    #[test]
    fn a_city_has_the_cell_of_every_point_in_its_circle(centre in centres(), angle in 0.0..6.3_f64) {
        let grid = Grid::around(centre, 2.0, RESOLUTION);
        let ray = (0..200).map(|step| f64::from(step) * 1e-4).map(|degrees| {
            (centre.lat() + degrees * angle.sin(), centre.lng() + degrees * angle.cos() / centre.lat_radians().cos())
        });
        let inside = ray.filter(|&(lat, lon)| LatLng::new(lat, lon).unwrap().distance_km(centre) <= 2.0);
        let cells: Vec<_> = inside.filter_map(|(lat, lon)| cell_at(lat, lon, RESOLUTION)).collect();
        prop_assert!(!cells.is_empty());
        for cell in cells {
            prop_assert!(grid.number_of(cell).is_some());
        }
    }

    #[test]
    fn a_record_that_is_cut_short_is_refused(length in 0..55_usize) {
        prop_assert!(Features::unpack(&[1; 55]).is_some());
        prop_assert_eq!(Features::unpack(&[1; 55][..length]), None);
    }
}
