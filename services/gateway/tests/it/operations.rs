//! Zones, the alerts of the operator topic, timelines and daily reports.

use serde_json::{Value, json};
use taxiflow_proto::*;
use taxiflow_service::settings::List;
use taxiflow_store::HistoryWrite;
use taxiflow_stream::topics;

use crate::harness::{Backend, Gateway, T0, column, encoded, eventually, problem, row};

const DAY_MS: i64 = 86_400_000;

fn circle(name: &str) -> Value {
    json!({"type": "Feature", "geometry": {"type": "Point", "coordinates": [116.4, 39.9]}, "properties": {"name": name, "radius_m": 500}})
}

fn send(gateway: &Gateway, method: &str, path: &str, body: &Value) -> reqwest::blocking::Response {
    gateway.request(method, path).json(body).send().unwrap()
}

#[test]
fn a_zone_is_made_changed_and_deleted_for_every_gateway() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let other = backend.gateway();
    let made = send(&gateway, "POST", "/api/v1/zones", &circle("Station"));
    assert_eq!(made.status(), 201);
    let mut zone: Value = made.json().unwrap();
    let path = format!("/api/v1/zones/{}", zone["id"].as_str().unwrap());
    assert_eq!(gateway.json(&path), zone);
    problem(send(&gateway, "POST", "/api/v1/zones", &zone), 409);

    zone["properties"]["name"] = json!("<b>北京站</b>");
    assert_eq!(send(&gateway, "PUT", &path, &zone).status(), 200);
    eventually(|| (other.json("/api/v1/zones")["features"] == json!([zone])).then_some(()));

    assert_eq!(gateway.request("DELETE", &path).send().unwrap().status(), 204);
    problem(gateway.get(&path), 404);
    problem(gateway.request("DELETE", &path).send().unwrap(), 404);
    assert_eq!(backend.gateway().json("/api/v1/zones")["features"], json!([]));
}

#[test]
fn a_collection_is_made_whole_or_not_at_all_and_read_in_pages() {
    let backend = Backend::new();
    let mut features = ["c", "a", "b"].map(circle);
    let gateway = backend.gateway();
    let collection = |features: &[Value]| json!({"type": "FeatureCollection", "features": features});
    features.iter_mut().for_each(|feature| feature["id"] = feature["properties"]["name"].clone());
    let mut broken = features.clone();
    broken[1]["geometry"] = json!({"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1]]]});
    let refusal = problem(send(&gateway, "POST", "/api/v1/zones", &collection(&broken)), 422);
    assert!(refusal["detail"].as_str().unwrap().starts_with("feature 2: a ring is not closed"), "{refusal}");
    assert!(backend.records(&topics::ZONES).is_empty());

    assert_eq!(send(&gateway, "POST", "/api/v1/zones", &collection(&features)).status(), 201);
    assert_eq!(column(&gateway.all_pages("/api/v1/zones?limit=2", "features"), "id"), ["a", "b", "c"]);
}

#[test]
fn only_an_admin_changes_zones_and_nobody_those_of_the_file() {
    let backend = Backend::new();
    let zone =
        ZoneRecord { format: FORMAT, id: "depot".to_owned(), feature: circle("Depot").to_string(), from_file: true };
    backend.send(&topics::ZONES, &zone.encode_to_vec());
    let gateway = backend.gateway_with(|settings| {
        settings.gateway.read_tokens = List(vec!["reader".into()]);
        settings.gateway.admin_tokens = List(vec!["boss".into()]);
    });
    for method in ["PUT", "DELETE"] {
        problem(send(&gateway, method, "/api/v1/zones/depot?token=reader", &circle("Mine")), 403);
        problem(send(&gateway, method, "/api/v1/zones/depot?token=boss", &circle("Mine")), 409);
    }
    problem(send(&gateway, "POST", "/api/v1/zones?token=reader", &circle("Mine")), 403);
    assert_eq!(send(&gateway, "PUT", "/api/v1/zones/new?token=boss", &circle("Mine")).status(), 201);
}

#[test]
fn occupancy_is_the_sum_of_each_shards_newest_count() {
    let backend = Backend::new();
    let zone = ZoneRecord { format: FORMAT, id: "z".to_owned(), feature: circle("Z").to_string(), from_file: false };
    backend.send(&topics::ZONES, &zone.encode_to_vec());
    for (shard, offset, taxis) in [(0, 5, 2), (1, 5, 3), (0, 4, 9)] {
        let version = Some(Version { epoch: 1, offset, place: 0 });
        let zone_keys = vec![taxiflow_zones::key_of("z")];
        backend.send(
            &topics::OCCUPANCY,
            &Occupancy { format: FORMAT, shard, version, zone_keys, taxis: vec![taxis], next_zone_offset: 1 }
                .encode_to_vec(),
        );
    }
    let gateway = backend.gateway();
    assert_eq!(gateway.json("/api/v1/occupancy"), json!({"zones": {"z": 5}}));
    assert_eq!(gateway.json("/api/v1/zones/z")["properties"]["occupancy"], 5);
}

#[test]
fn new_alert_types_reach_the_feed_and_the_list_but_not_the_predecessor() {
    let backend = Backend::new();
    let fix = Row { version: backend.version(), ..row("7", 0) };
    let entered =
        |ordinal, zone| Alert { ordinal, ..Alert::raised_by(&fix, AlertKind::ZoneEnter) }.in_zone(zone, "=Zone");
    let alerts = vec![entered(0, "a"), entered(1, "b")];
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live?channels=alerts");
    socket.next_of("alerts");
    alerts.iter().chain(&alerts).for_each(|alert| backend.send(&topics::OPERATOR_ALERTS, &alert.encode_to_vec()));
    let mut zones = Vec::new();
    while zones.len() < 2 {
        zones.extend(column(&socket.next_of("alerts")["alerts"], "zone_id"));
    }
    assert_eq!(zones, ["a", "b"]);
    assert_eq!(gateway.socket("/ws/incidents").next(), json!({"total_incidents": 0, "incidents": []}));

    backend.store(|_| {}, HistoryWrite { alerts, ..HistoryWrite::default() });
    assert_eq!(column(&gateway.json("/api/v1/alerts?type=ZONE_ENTER")["alerts"], "zone_name"), ["=Zone"; 2]);
    assert!(gateway.get("/api/v1/alerts?format=csv").text().unwrap().contains(",a,'=Zone"));
}

#[test]
fn a_shared_id_is_listed_and_counted_but_not_shown_to_the_predecessor() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0)]);
    let fix = Row { version: backend.version(), ..row("7", 0) };
    let alert = Alert { value: 12.5, ..Alert::raised_by(&fix, AlertKind::SharedId) };
    backend.send(&topics::OPERATOR_ALERTS, &alert.encode_to_vec());
    backend.store(|_| {}, HistoryWrite { alerts: vec![alert], ..HistoryWrite::default() });
    let gateway = backend.gateway();

    let listed = gateway.json("/api/v1/alerts?type=SHARED_ID");
    assert_eq!(column(&listed["alerts"], "distance_km"), [12.5]);
    assert_eq!(gateway.socket("/api/v1/live?channels=alerts").next_of("alerts")["alerts"], listed["alerts"]);
    let totals = gateway.json("/api/v1/alerts/totals");
    assert_eq!([&totals["total"], &totals["shared_id_alerts"], &totals["points"][0]["shared_id_alerts"]], [1; 3]);
    assert_eq!(column(&gateway.json("/api/v1/taxis/7/trends")["points"], "shared_id_alerts"), [1]);

    assert_eq!(gateway.socket("/ws/incidents").next(), json!({"total_incidents": 0, "incidents": []}));
    assert_eq!(gateway.json("/api/analytics?taxi_id=7")["data"]["incidents_trend"], json!([]));
}

#[test]
fn a_timeline_has_times_positions_and_figures() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0), row("7", 900)]);
    let drive = Segment {
        taxi_id: "7".to_owned(),
        kind: SegmentKind::Drive.into(),
        start_ms: T0,
        end_ms: T0 + 900_000,
        ..Segment::default()
    };
    let drive = Segment {
        distance_mm: 7_412_000,
        top_speed_kmh: 58.3,
        start_latitude: 39.9,
        end_longitude: 116.5,
        open: true,
        ..drive
    };
    backend.store(|_| {}, HistoryWrite { segments: vec![drive], ..HistoryWrite::default() });
    let gateway = backend.gateway();
    let expected = json!([{
        "kind": "drive", "start_ms": T0, "end_ms": T0 + 900_000, "duration_s": 900.0, "distance_km": 7.412, "top_speed": 58.3,
        "start": {"latitude": 39.9, "longitude": 0.0}, "end": {"latitude": 0.0, "longitude": 116.5}, "ongoing": true,
    }]);
    assert_eq!(gateway.json(&format!("/api/v1/taxis/7/timeline?from={}", T0 + 5000))["segments"], expected);
    problem(gateway.get("/api/v1/taxis/8/timeline"), 404);
}

#[test]
fn days_add_up_by_taxi_and_for_the_fleet() {
    let backend = Backend::new();
    backend.rows(&[row("7", 0), row("7", 86_400)]);
    let day = |taxi_id: &str, after_ms, km: u64| Day {
        taxi_id: taxi_id.to_owned(),
        start_ms: T0 + after_ms,
        distance_mm: km * 1_000_000,
        driving_ms: 60_000,
        top_speed_kmh: km as f32,
        ..Day::default()
    };
    let days = vec![day("7", 0, 1), day("7", 1000, 2), day("=1+1", 0, 4), day("7", DAY_MS, 8)];
    backend.store(|_| {}, HistoryWrite { days, ..HistoryWrite::default() });
    let gateway = backend.gateway();
    assert_eq!(column(&gateway.all_pages("/api/v1/daily?limit=1", "days"), "distance_km"), [3.0, 4.0, 8.0]);
    let fleet = &gateway.json("/api/v1/fleet/daily")["days"];
    assert_eq!(
        (column(fleet, "taxis"), column(fleet, "distance_km")),
        (vec![json!(2), json!(1)], vec![json!(7.0), json!(8.0)])
    );

    let date = fleet[0]["date"].as_str().unwrap();
    let csv = gateway
        .get(&format!("/api/v1/daily?format=csv&from={date}&to={date}&taxi_id={}", encoded("=1+1")))
        .text()
        .unwrap();
    let header = "taxi_id,date,distance_km,driving_s,standing_s,top_speed_kmh,speed_alerts,geofence_alerts,zone_alerts";
    assert_eq!(csv, format!("{header}\n'=1+1,{date},4.000,60,0,4.00,0,0,0\n"));
}
