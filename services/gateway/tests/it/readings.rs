//! A device's readings, on their way in and out.

use serde_json::{Value, json};
use taxiflow_proto::{Readings, Row, RowBlockBuilder};
use taxiflow_service::settings::{SpeedUnit, WireFormat};
use taxiflow_store::HistoryWrite;

use crate::harness::*;

const PHONE: &str = "/osmand?id=7&lat=39.9&lon=116.4";

const ALL: Readings = Readings {
    speed_kmh: Some(36.0),
    heading: Some(87.6),
    accuracy_m: Some(4.1),
    valid: Some(true),
    ignition: Some(true),
    hired: Some(false),
    battery: Some(57.0),
};

/// Returns the readings of each fix on the raw topic.
fn published(backend: &Backend) -> Vec<Readings> {
    backend.raw_blocks().iter().flat_map(|(_, block)| block.readings()).collect()
}

/// Returns a fix for `/api/v1/positions` with these members added.
fn position_with(mut members: Value) -> String {
    members["taxi_id"] = json!("7");
    members["timestamp"] = json!(T0);
    members["latitude"] = json!(39.9);
    members["longitude"] = json!(116.4);
    members.to_string()
}

/// Returns Traccar Client's JSON for a location, with a position added to its `coords`.
fn phone_json(mut location: Value) -> String {
    location["coords"]["latitude"] = json!(39.9);
    location["coords"]["longitude"] = json!(116.4);
    json!({"device_id": "7", "location": location}).to_string()
}

/// Returns the members of a taxi or a point that are readings.
fn shown(item: &Value) -> Value {
    let names = ["device_speed", "heading", "accuracy", "valid", "ignition", "hired", "battery"];
    names.into_iter().filter_map(|name| Some((name, item.get(name)?.clone()))).collect()
}

/// Returns how the API shows [`ALL`].
fn all_shown(heading: impl Into<Value>) -> Value {
    json!({
        "device_speed": 36.0, "heading": heading.into(), "accuracy": 4.1, "valid": true, "ignition": true,
        "hired": false, "battery": 57.0,
    })
}

#[test]
fn every_way_in_delivers_all_readings_in_either_format() {
    for format in [WireFormat::Protobuf, WireFormat::Json] {
        let backend = Backend::new();
        let gateway = backend.gateway_with(|settings| settings.kafka.format = format);
        let position = position_with(json!({
            "speed": 36, "heading": 87.6, "accuracy": "4.1", "valid": true, "ignition": 1, "hired": false, "battery": 57,
        }));
        gateway.post("/api/v1/positions", position);
        gateway.get(&format!("{PHONE}&speed_ms=10&bearing=87.6&accuracy=4.1&valid=true&ignition=on&hired=0&batt=57"));
        gateway.post(PHONE, "speed_kmh=36&heading=87.6&accuracy=4.1&valid=1&ignition=true&hired=no&battery=57.0");
        let location = json!({
            "coords": {"speed": 10, "heading": 87.6, "accuracy": 4.1},
            "battery": {"level": 0.57, "is_charging": false},
            "extras": {"valid": true, "ignition": "on", "hired": false},
        });
        gateway.post("/osmand", phone_json(location));
        assert_eq!(published(&backend), [ALL; 4]);
    }
}

#[test]
fn the_setting_gives_the_unit_of_the_bare_speed_in_a_form_and_of_no_other_speed() {
    for (unit, bare_kmh) in
        [(None, 18.52), (Some(SpeedUnit::MetresPerSecond), 36.0), (Some(SpeedUnit::KilometresPerHour), 10.0)]
    {
        let backend = Backend::new();
        let gateway = backend.gateway_with(|settings| {
            settings.gateway.osmand_speed_unit = unit.unwrap_or(settings.gateway.osmand_speed_unit);
        });
        for keys in ["speed=10", "speed_knots=10", "speed=99&speed_ms=10", "speed_kmh=10", "speed_kmh=&speed=10"] {
            gateway.json(&format!("{PHONE}&{keys}"));
        }
        gateway.post("/osmand", phone_json(json!({"coords": {"speed": 10}})));
        gateway.post("/api/v1/positions", position_with(json!({"speed": 10})));
        let speeds: Vec<_> = published(&backend).iter().map(|readings| readings.speed_kmh.unwrap()).collect();
        assert_eq!(speeds, [bare_kmh, 18.52, 36.0, 10.0, bare_kmh, 36.0, 10.0]);
    }
}

#[test]
fn an_unreadable_reading_is_counted_an_unknown_one_is_not_and_neither_costs_the_fix() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let receipts = [
        gateway.get(&format!("{PHONE}&speed=%7B5%7D&bearing=361&batt=NaN&valid=2&hdop=1.2&hired=1")),
        gateway.post("/api/v1/positions", position_with(json!({"speed": [1], "ignition": "maybe", "hired": true}))),
        gateway.post("/osmand", phone_json(json!({"battery": {"level": 57}, "extras": {"hired": true}}))),
        gateway.get(&format!("{PHONE}&speed=-1&bearing=&accuracy=null&hired=1")),
        gateway.post(
            "/osmand",
            phone_json(json!({
                "coords": {"speed": -1, "heading": -1, "accuracy": null},
                "battery": {"level": -1},
                "extras": {"hired": true},
            })),
        ),
    ];
    for receipt in receipts {
        assert_eq!(receipt.json::<Value>().unwrap(), json!({"accepted": 1, "rejected": 0, "rejects": []}));
    }
    assert_eq!(published(&backend), [Readings { hired: Some(true), ..Readings::default() }; 5]);

    let counts = [("speed", 2), ("heading", 1), ("accuracy", 0), ("valid", 1), ("ignition", 1), ("battery", 2)];
    for (reading, count) in counts {
        gateway.assert_metric(&format!("taxiflow_unreadable_readings_total{{reading=\"{reading}\"}}"), count);
    }
}

#[test]
fn a_taxi_has_the_readings_of_its_last_fix_on_every_route_but_the_predecessors() {
    let backend = Backend::new();
    let gateway = backend.gateway();
    let mut socket = gateway.socket("/api/v1/live?channels=taxis");
    socket.next_of("snapshot");
    backend.rows(&[row("7", 0)]);
    socket.next_of("taxis");

    // The taxi moves north, so a heading of 88 can only come from the device.
    backend.rows_with(&[Row { latitude: 39.91, ..row("7", 60) }], &ALL);
    assert_eq!(shown(&socket.next_of("taxis")["taxis"][0]), all_shown(88));
    assert_eq!(shown(&gateway.json("/api/v1/taxis/7")), all_shown(88));
    for path in ["/api/v1/taxis", "/api/v1/search?q=7", "/api/v1/nearest?lat=39.9&lon=116.4"] {
        assert_eq!(shown(&gateway.json(path)["taxis"][0]), all_shown(88), "{path}");
    }
    assert_eq!(shown(&gateway.json("/api/taxis")["taxis"][0]), json!({}));

    backend.rows(&[Row { latitude: 39.92, ..row("7", 120) }]);
    assert_eq!(shown(&socket.next_of("taxis")["taxis"][0]), json!({"heading": 0}));
    assert_eq!(shown(&gateway.json("/api/v1/taxis/7")), json!({}));
}

#[test]
fn the_feed_loads_readings_from_the_live_store() {
    let backend = Backend::new();
    let mut block = RowBlockBuilder::default();
    block.push_with(&Row { version: backend.version(), ..row("7", 0) }, &Readings { heading: Some(359.7), ..ALL });
    backend.store(|live| live.add_rows(block.block()), HistoryWrite::default());
    assert_eq!(shown(&backend.gateway().socket("/api/v1/live").next()["taxis"][0]), all_shown(0));
}

#[test]
fn every_format_of_a_track_has_each_points_readings() {
    let backend = Backend::new();
    backend.rows_with(&[row("7", 0)], &ALL);
    backend.rows(&[row("7", 60)]);
    backend.rows_with(&[row("7", 120)], &Readings { hired: Some(true), ..Readings::default() });
    let gateway = backend.gateway();
    let track = |query: &str| gateway.get(&format!("/api/v1/taxis/7/track?{query}"));
    let points = |query| -> Vec<Value> {
        track(query).json::<Value>().unwrap()["points"].as_array().unwrap().iter().map(shown).collect()
    };

    let expected = [all_shown(87.6), json!({}), json!({"hired": true})];
    assert_eq!(points("format=json"), expected);
    assert_eq!(points("max_points=2"), [all_shown(87.6), json!({"hired": true})]);
    let properties = column(&track("format=geojson").json::<Value>().unwrap()["features"], "properties");
    assert_eq!(properties[1..].iter().map(shown).collect::<Vec<_>>(), expected);

    let csv = track("format=csv").text().unwrap();
    let cells: Vec<_> = csv.lines().skip(1).map(|line| line.split_once("accepted,").unwrap().1).collect();
    assert_eq!(cells, ["36.0,87.6,4.1,true,true,false,57.0,", ",,,,,,,", ",,,,,true,,"]);

    let gpx: String = track("format=gpx").text().unwrap().lines().map(str::trim).collect();
    let after_times: Vec<_> = gpx.split("</time>").skip(1).map(|rest| rest.split_once("</trkpt>").unwrap().0).collect();
    let all = "<extensions><gpxtpx:TrackPointExtension><gpxtpx:speed>10</gpxtpx:speed>\
        <gpxtpx:course>87.6</gpxtpx:course></gpxtpx:TrackPointExtension><taxiflow:accuracy>4.1</taxiflow:accuracy>\
        <taxiflow:valid>true</taxiflow:valid><taxiflow:ignition>true</taxiflow:ignition>\
        <taxiflow:hired>false</taxiflow:hired><taxiflow:battery>57</taxiflow:battery></extensions>";
    assert_eq!(after_times, [all, "", "<extensions><taxiflow:hired>true</taxiflow:hired></extensions>"]);
}
