use taxiflow_hex::{CellIndex, Grid, Hotspot, HotspotRules, LatLng, Minute, Resolution, find_hotspots};

const RULES: HotspotRules = HotspotRules { min_samples: 3, ratio: 0.75, min_cells: 3 };

/// `traffic` gives the number of taxis and their speed in km/h, by the distance from the centre.
fn hotspots(centre: LatLng, traffic: impl Fn(i32) -> (u64, u32)) -> Vec<Hotspot> {
    let (grid, middle) = (Grid::around(centre, 9.0, Resolution::Eight), centre.to_cell(Resolution::Eight));
    let mut minute = Minute::default();
    for (number, cell) in (0..).zip(grid.cells()) {
        let (taxis, kmh) = traffic(CellIndex::grid_distance(middle, cell).unwrap());
        (0..taxis).for_each(|taxi| assert!(minute.add_taxi(number, taxi, kmh * 10 + (number + taxi as u32) % 2)));
    }
    let minutes: Vec<_> = (0..15).map(|age| (age % 5 == 0).then_some(&minute)).collect();
    find_hotspots(&grid, &minutes, &RULES)
}

#[test]
fn a_jam_is_found_with_its_centre_and_speeds() {
    for centre in [LatLng::new(39.9, 116.4).unwrap(), LatLng::new(-16.8, 180.0).unwrap()] {
        let [jam] = &hotspots(centre, |distance| (4, if distance <= 1 { 8 } else { 40 }))[..] else { panic!() };
        assert_eq!(jam.cells.len(), 7);
        assert!(jam.centre.distance_km(centre.to_cell(Resolution::Eight).into()) < 0.01);
        assert!((jam.speed_kmh - 8.0).abs() < 0.1 && (35.0..40.1).contains(&jam.surrounding_speed_kmh), "{jam:?}");
    }
}

#[test]
fn even_traffic_a_fast_spot_and_thin_data_yield_none() {
    let centre = LatLng::new(39.9, 116.4).unwrap();
    assert_eq!(hotspots(centre, |_| (4, 9)), []);
    assert_eq!(hotspots(centre, |distance| (4, if distance <= 1 { 60 } else { 40 })), []);
    assert_eq!(hotspots(centre, |distance| if distance <= 1 { (2, 8) } else { (4, 40) }), []);
}
