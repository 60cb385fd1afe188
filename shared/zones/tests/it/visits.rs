use serde_json::{Value, json};
use taxiflow_fleet::{Point, Sighting};
use taxiflow_zones::{AcceptedFix, VisitRules, Visits, ZoneSet, key_of};

use crate::{feature, set_of, square};

const RULES: VisitRules = VisitRules { confirmations: 2, margin_m: 20.0, speed_limit_kmh: 50.0, speed_margin_kmh: 5.0 };
const DEGREES_PER_M: f64 = 1.0 / 111_195.0;

/// A zone whose northern edge is at latitude 10.
fn zone(properties: Value) -> Value {
    feature("Polygon", json!([square(5.0, 9.0, 6.0, 10.0)]), properties)
}

/// A taxi that sends a fix a minute, and is saved and restored before each.
#[derive(Default)]
struct Taxi {
    visits: Visits,
    last: Option<Sighting>,
}

impl Taxi {
    /// Each fix is given as its metres north of the edge and its speed. Each alert is described with its fix's index.
    fn drive(&mut self, zones: &mut ZoneSet, fixes: &[(f64, f64)]) -> Vec<String> {
        let mut alerts = Vec::new();
        for (index, &(metres, speed_kmh)) in fixes.iter().enumerate() {
            let mut saved = Vec::new();
            self.visits.save(&mut saved);
            self.visits = Visits::load(&mut &saved[..]).unwrap();
            let time_ms = self.last.map_or(0, |last| last.time_ms + 60_000);
            let here = Sighting { time_ms, point: Point::new(10.0 + metres * DEGREES_PER_M, 5.5) };
            let from = self.last.replace(here).map(|last| last.point);
            let fix = AcceptedFix { previous: from.as_ref(), here: &here, speed_kmh };
            self.visits.add_fix(zones, &RULES, &fix, |found| {
                alerts.push(format!("{index} {} {} {}", found.kind.name(), found.zone.id, found.value));
            });
        }
        alerts
    }

    fn pass(&mut self, zones: &mut ZoneSet, metres: &[f64]) -> Vec<String> {
        self.drive(zones, &metres.iter().map(|&metres| (metres, 10.0)).collect::<Vec<_>>())
    }
}

#[test]
fn a_visit_raises_each_alert_once() {
    let mut zones = set_of(&[zone(json!({"alerts": ["enter", "leave", "dwell"], "dwell_after": "3m"}))]);
    let alerts = Taxi::default().pass(&mut zones, &[99.0, -50.0, -50.0, -50.0, -50.0, -50.0, 99.0, 99.0, 99.0]);
    assert_eq!(alerts, ["2 ZONE_ENTER 0 60", "4 ZONE_DWELL 0 180", "7 ZONE_LEAVE 0 360"]);
    assert_eq!(zones.occupancy().count(), 0);
}

#[test]
fn noise_along_the_edge_and_stray_fixes_do_not_flap() {
    let centre = json!([5.5, 10.0 - 500.0 * DEGREES_PER_M]);
    for shape in [zone(json!({})), feature("Point", centre, json!({"radius_m": 500}))] {
        let mut zones = set_of(&[shape]);
        let mut taxi = Taxi::default();
        assert!(taxi.pass(&mut zones, &[9.0, -9.0, 9.0, -9.0, 9.0]).is_empty());
        assert_eq!(
            taxi.pass(&mut zones, &[-9.0, -9.0, 15.0, 15.0, 15.0, -9.0, 900.0, -9.0, -9.0]),
            ["1 ZONE_ENTER 0 60"]
        );
        assert_eq!(zones.occupancy().collect::<Vec<_>>(), [(key_of("0"), 1)]);
    }
}

#[test]
fn a_zone_drawn_around_a_taxi_counts_it_without_an_alert() {
    let mut taxi = Taxi::default();
    taxi.pass(&mut set_of(&[]), &[-50.0]);
    let mut zones = set_of(&[zone(json!({}))]);
    assert!(taxi.pass(&mut zones, &[-50.0, -50.0]).is_empty());
    assert_eq!(zones.occupancy().count(), 1);

    zones.remove(key_of("0"));
    assert!(taxi.visits.has_removed(&zones));
    taxi.visits.forget_removed(&mut zones);
    assert_eq!(zones.occupancy().count(), 0);
}

#[test]
fn the_lowest_limit_applies_and_rearms_below_its_margin() {
    let mut zones = set_of(&[40, 30, 80].map(|limit| zone(json!({"alerts": [], "speed_limit_kmh": limit}))));
    let fixes =
        [(99.0, 45.0), (-50.0, 45.0), (-50.0, 35.0), (-50.0, 27.0), (-50.0, 45.0), (-50.0, 20.0), (-50.0, 31.0)];
    assert_eq!(
        Taxi::default().drive(&mut zones, &fixes),
        ["2 ZONE_SPEED_VIOLATION 1 35", "6 ZONE_SPEED_VIOLATION 1 31"]
    );

    let mut lenient = set_of(&[zone(json!({"alerts": [], "speed_limit_kmh": 80}))]);
    assert!(Taxi::default().drive(&mut lenient, &[(-50.0, 90.0); 3]).is_empty(), "the fleet's own alert covers that");
}
