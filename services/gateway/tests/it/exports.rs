use quick_xml::{escape::unescape, events::Event};
use serde_json::json;
use taxiflow_proto::{AlertKind, Outcome, Row};

use crate::harness::*;

fn short_track() -> Gateway {
    let backend = Backend::new();
    backend.rows(&[row("7", 0), Row { latitude: 39.91, outcome: Outcome::Late, ..row("7", 60) }]);
    backend.gateway()
}

#[test]
fn a_csv_has_a_header_and_a_cursor_for_its_next_page() {
    let gateway = short_track();
    let first = gateway.get("/api/v1/taxis/7/track?format=csv&limit=1");
    let cursor = first.headers()["x-next-cursor"].to_str().unwrap().to_owned();
    let header = "taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,avg_speed,total_distance_km,outcome,\
        device_speed,heading,accuracy,valid,ignition,hired,battery,reason\n";
    assert_eq!(
        first.text().unwrap(),
        format!("{header}7,2008-02-02 15:00:00,{T0},39.9,116.4,30.0,0.0,0.0,accepted,,,,,,,,\n")
    );
    let second = gateway.get(&format!("/api/v1/taxis/7/track?format=csv&limit=1&cursor={cursor}"));
    assert!(!second.headers().contains_key("x-next-cursor"));
    assert!(second.text().unwrap().ends_with(",late,,,,,,,,\n"));
}

#[test]
fn geojson_has_the_line_and_its_points_with_longitude_first() {
    let track = short_track().json("/api/v1/taxis/7/track?format=geojson");
    assert_eq!((&track["type"], column(&track["features"], "type").len()), (&json!("FeatureCollection"), 3));
    assert_eq!(
        track["features"][0]["geometry"],
        json!({"type": "LineString", "coordinates": [[116.4, 39.9], [116.4, 39.91]]})
    );
    assert_eq!(track["features"][2]["properties"]["outcome"], "late");
}

#[test]
fn gpx_is_in_utc() {
    let gpx = short_track().get("/api/v1/taxis/7/track?format=gpx").text().unwrap();
    let flat: String = gpx.lines().map(str::trim).collect();
    assert!(
        flat.contains(r#"<trkpt lat="39.91" lon="116.4"><time>2008-02-02T07:01:00Z</time><type>late</type></trkpt>"#),
        "{gpx}"
    );
}

#[test]
fn a_hostile_id_stays_text_everywhere() {
    let backend = Backend::new();
    for id in HOSTILE_IDS {
        backend.rows(&[row(id, 0)]);
        backend.alert(row(id, 0), AlertKind::Speed);
    }
    let gateway = backend.gateway();
    assert_eq!(column(&gateway.all_pages("/api/v1/taxis?limit=1", "taxis"), "taxi_id").len(), HOSTILE_IDS.len());

    for id in HOSTILE_IDS {
        let code = encoded(id);
        assert_eq!(gateway.json(&format!("/api/v1/taxis/{code}"))["taxi_id"], id);
        assert_eq!(column(&gateway.json(&format!("/api/v1/alerts?taxi_id={code}"))["alerts"], "taxi_id"), [id]);
        assert_eq!(column(&gateway.json(&format!("/api/v1/search?q={code}"))["taxis"], "taxi_id"), [id]);
        assert_eq!(column(&gateway.socket(&format!("/api/v1/live?taxi_id={code}")).next()["taxis"], "taxi_id"), [id]);

        let in_csv = if id == "=1+1" { "'=1+1" } else { id };
        for (path, id_column) in [(format!("taxis/{code}/track?"), 0), (format!("alerts?taxi_id={code}&"), 2)] {
            let table = gateway.get(&format!("/api/v1/{path}format=csv"));
            let rows: Vec<_> = csv::Reader::from_reader(table).records().map(Result::unwrap).collect();
            assert_eq!((rows.len(), &rows[0][id_column]), (1, in_csv));
        }

        let gpx = gateway.get(&format!("/api/v1/taxis/{code}/track?format=gpx"));
        let file =
            gpx.headers()["content-disposition"].to_str().unwrap().strip_prefix("attachment; filename=").unwrap();
        assert!(file.trim_matches('"').chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)), "{file}");
        assert_eq!(gpx_name(&gpx.text().unwrap()), id.replace('\u{1}', "\u{fffd}"));
    }
}

fn gpx_name(gpx: &str) -> String {
    let mut reader = quick_xml::Reader::from_str(gpx);
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) if tag.name().as_ref() == "name" => {
                let escaped = reader.read_text(tag.name()).unwrap();
                assert!(!escaped.contains('<'));
                return unescape(&escaped).unwrap().into_owned();
            }
            Event::Eof => panic!("no name in {gpx}"),
            _ => {}
        }
    }
}
