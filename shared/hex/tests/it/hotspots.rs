//! Tests of the hotspots, on made-up traffic.

use taxiflow_hex::{CellIndex, Grid, Hotspot, HotspotRules, LatLng, Minute, Resolution, find_hotspots};

const RULES: HotspotRules = HotspotRules { min_samples: 3, ratio: 0.75, min_cells: 3 };
const FLOWING: Traffic = Traffic { taxis: 4, kmh: 40 };

/// The traffic in one cell.
struct Traffic {
    taxis: u64,
    kmh: u32,
}

/// Finds the hotspots of a city that has one kind of traffic in its seven middle cells, and another in all other cells.
fn hotspots(centre: LatLng, inner: Traffic, outer: Traffic) -> Vec<Hotspot> {
    let grid = Grid::around(centre, 9.0, Resolution::Eight);
    let middle = centre.to_cell(Resolution::Eight);
    let mut minute = Minute::default();
    for (number, cell) in (0..).zip(grid.cells()) {
        let is_inner = CellIndex::grid_distance(middle, cell).unwrap() <= 1;
        let &Traffic { taxis, kmh } = if is_inner { &inner } else { &outer };
        (0..taxis).for_each(|taxi| assert!(minute.add_taxi(number, taxi, kmh * 10 + (number + taxi as u32) % 2)));
    }
    let minutes: Vec<_> = (0..15).map(|age| (age % 5 == 0).then_some(&minute)).collect();
    find_hotspots(&grid, &minutes, &RULES)
}

#[test]
fn a_jam_is_found_with_its_centre_and_speeds() {
    for centre in [LatLng::new(39.9, 116.4).unwrap(), LatLng::new(-16.8, 180.0).unwrap()] {
        let found = hotspots(centre, Traffic { taxis: 4, kmh: 8 }, FLOWING);
        let [jam] = &found[..] else { panic!("expected one hotspot: {found:?}") };
        assert_eq!(jam.cells.len(), 7);
        assert!(jam.centre.distance_km(centre.to_cell(Resolution::Eight).into()) < 0.01);
        assert!((jam.speed_kmh - 8.0).abs() < 0.1 && (35.0..40.1).contains(&jam.surrounding_speed_kmh), "{jam:?}");
    }
}

#[test]
fn even_traffic_a_fast_spot_and_thin_data_yield_none() {
    let centre = LatLng::new(39.9, 116.4).unwrap();
    assert_eq!(hotspots(centre, Traffic { taxis: 4, kmh: 9 }, Traffic { taxis: 4, kmh: 9 }), []);
    assert_eq!(hotspots(centre, Traffic { taxis: 4, kmh: 60 }, FLOWING), []);
    assert_eq!(hotspots(centre, Traffic { taxis: 2, kmh: 8 }, FLOWING), []);
}
