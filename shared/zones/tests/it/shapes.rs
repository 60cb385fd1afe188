use std::collections::BTreeSet;

use proptest::prelude::*;
use serde_json::{Value, json};
use taxiflow_fleet::{Point, distance_km};
use taxiflow_zones::{Zone, ZoneSet, key_of};

use crate::{feature, set_of, square};

fn containing(zones: &ZoneSet, longitude: f64, latitude: f64) -> BTreeSet<usize> {
    let mut ids = BTreeSet::new();
    zones.for_each_containing(&Point::new(latitude, longitude), |zone| _ = ids.insert(zone.id.parse().unwrap()));
    ids
}

fn holds<const N: usize>(kind: &str, coordinates: Value, places: [[f64; 2]; N]) -> [bool; N] {
    let zones = set_of(&[feature(kind, coordinates, json!({}))]);
    places.map(|[longitude, latitude]| !containing(&zones, longitude, latitude).is_empty())
}

#[test]
fn holes_are_outside_and_every_part_is_inside() {
    let parts = json!([[square(0.0, 0.0, 4.0, 4.0), square(1.0, 1.0, 2.0, 2.0)], [square(50.0, 0.0, 51.0, 1.0)]]);
    assert_eq!(
        holds("MultiPolygon", parts, [[3.0, 3.0], [1.5, 1.5], [50.5, 0.5], [20.0, 0.5]]),
        [true, false, true, false]
    );
}

#[test]
fn every_way_of_writing_a_zone_across_the_antimeridian_agrees() {
    let places = [[179.5, 0.5], [-179.5, 0.5], [0.0, 0.5], [178.0, 0.5], [-178.0, 0.5]];
    for (kind, coordinates) in [
        ("Polygon", json!([square(179.0, 0.0, -179.0, 1.0)])),
        ("Polygon", json!([square(179.0, 0.0, 181.0, 1.0)])),
        ("Polygon", json!([square(-181.0, 0.0, -179.0, 1.0)])),
        ("MultiPolygon", json!([[square(179.0, 0.0, 180.0, 1.0)], [square(-180.0, 0.0, -179.0, 1.0)]])),
    ] {
        assert_eq!(holds(kind, coordinates.clone(), places), [true, true, false, false, false], "{coordinates}");
    }
    let with_hole = json!([square(179.0, 0.0, -179.0, 1.0), square(-179.8, 0.2, -179.2, 0.8)]);
    assert_eq!(holds("Polygon", with_hole, places), [true, false, false, false, false]);
    assert_eq!(holds("Polygon", json!([square(-180.0, -80.0, 180.0, 80.0)]), places), [true; 5]);
}

#[test]
fn a_broken_zone_is_refused_with_the_reason() {
    let polygon = |rings| feature("Polygon", rings, json!({}));
    let circle = |properties| feature("Point", json!([116.4, 39.9]), properties);
    for (feature, reason) in [
        (json!([]), "Feature"),
        (json!({"type": "Feature", "properties": {"name": " "}}), "properties.name"),
        (feature("LineString", json!([]), json!({})), "geometry must be"),
        (polygon(json!([[1, 2]])), "array of rings"),
        (polygon(json!([[[0, 0], [1, 0], [0, 0]]])), "four positions"),
        (polygon(json!([[[0, 0], [1, 0], [1, 1], [0, 1]]])), "not closed"),
        (polygon(json!([[[0, 0], [2, 2], [2, 0], [0, 1], [0, 0]]])), "self-intersection"),
        (polygon(json!([[[0, 0], [1, 0], [2, 0], [0, 0]]])), "polygon"),
        (polygon(json!([square(0.0, 0.0, 1.0, 1.0), square(5.0, 5.0, 6.0, 6.0)])), "not contained"),
        (polygon(json!([square(39.0, 116.0, 40.0, 117.0)])), "longitude comes first"),
        (polygon(json!([[[0, 80], [120, 80], [-120, 80], [0, 80]]])), "pole"),
        (circle(json!({})), "radius_m"),
        (circle(json!({"radius_m": -1})), "radius_m"),
        (circle(json!({"radius_m": 9, "alerts": ["exit"]})), "properties.alerts"),
        (circle(json!({"radius_m": 9, "dwell_after": 600})), "with a unit"),
    ] {
        let refusal = Zone::validated("id", &feature).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{feature}: {refusal}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: prop::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_index_finds_what_a_look_at_every_circle_finds(
        (longitude, latitude) in prop::sample::select(&[(116.4, 39.9), (180.0, -17.0), (10.0, 89.8)][..]),
        circles in prop::collection::vec((-0.1..0.1, -0.1..0.1, 1.5..5.5f64, any::<bool>()), 40),
        places in prop::collection::vec((-0.1..0.1f64, -0.1..0.1f64), 100),
    ) {
        let at = |east: f64, north: f64| (latitude + north, (longitude + east + 180.0) % 360.0 - 180.0);
        let circle = |&(east, north, size, _): &(f64, f64, f64, bool)| {
            feature("Point", json!([at(east, north).1, at(east, north).0]), json!({"radius_m": 10f64.powf(size)}))
        };
        let mut zones = set_of(&circles.iter().map(circle).collect::<Vec<_>>());
        (0..circles.len()).filter(|&id| circles[id].3).for_each(|id| zones.remove(key_of(&id.to_string())));
        for place in places.into_iter().chain(circles.iter().map(|circle| (circle.0, circle.1))).map(|(east, north)| at(east, north)) {
            let holds = |&id: &usize| !circles[id].3 && distance_km(at(circles[id].0, circles[id].1), place) * 1e3 <= 10f64.powf(circles[id].2);
            prop_assert_eq!(containing(&zones, place.1, place.0), (0..circles.len()).filter(holds).collect());
        }
    }
}
