//! JSON as fleet platforms, phones and map programs wrap and nest it.

use crate::{formats::*, support::*};

fn point(row: &Row) -> String {
    format!(r#""time":"{}","lat":{},"lon":{}"#, row.iso(), row.lat, row.lon)
}

fn list(rows: &[Row], element: impl Fn(&Row) -> String) -> String {
    format!("[{}]", joined(rows, ",\n", element))
}

fn points(rows: &[Row]) -> String {
    list(rows, |row| format!("{{{}}}", point(row)))
}

fn each_taxi(text: impl Fn(&str, &[Row]) -> String) -> String {
    joined(taxis(), ",\n", |(id, rows)| text(&id, &rows))
}

fn flat(row: &Row) -> String {
    format!(r#"{{"vehicle_id":{},{}}}"#, row.id, point(row))
}

fn features(features: &str) -> String {
    format!("{{\"type\":\"FeatureCollection\",\"name\":\"fleet\",\"features\":[\n{features}\n]}}")
}

fn feature(properties: &str, kind: &str, coordinates: &str) -> String {
    format!(
        r#"{{"type":"Feature","geometry":{{"coordinates":{coordinates},"type":"{kind}"}},"properties":{{{properties}}}}}"#
    )
}

fn pair(row: &Row) -> String {
    format!("[{},{}]", row.lon, row.lat)
}

fn times(rows: &[Row]) -> String {
    list(rows, |row| format!("\"{}\"", row.iso()))
}

pub fn wrapped_shapes() -> Vec<String> {
    let all = rows();
    let column =
        |cell: fn(&Row) -> String| joined(all.iter().enumerate(), ",", |(n, row)| format!("\"{n}\":{}", cell(row)));
    let cells = |row: &Row| format!(r#"[{},"{}",{},{}]"#, row.id, row.iso(), row.lat, row.lon);
    vec![
        format!(r#"{{"id":"request","result":{{"depots":[{{"id":1}}],"rows":{}}},"time":5}}"#, list(&all, flat)),
        format!(
            r#"{{"data":[{}]}}"#,
            each_taxi(|id, rows| format!(r#"{{"gps":{},"id":"{id}","name":"x"}}"#, points(rows)))
        ),
        format!("[{}]", each_taxi(|id, rows| format!(r#"{{"name":"{id}","trips":[{{"points":{}}}]}}"#, points(rows)))),
        format!(
            "[{}]",
            each_taxi(|id, rows| format!(
                r#"{{"device":{{"id":{id}}},{},"history":{}}}"#,
                point(&rows[0]),
                points(rows)
            ))
        ),
        each_taxi(|id, rows| format!(r#"{{"track_id":{id},"speed":3,"points":{}}}"#, points(rows).replace('\n', ""))),
        format!(
            r#"{{"cars":[{}]}}"#,
            each_taxi(|id, rows| {
                let trips = joined(rows.chunks(20), ",", |trip| {
                    format!(r#"{{"id":{},"gps":{}}}"#, trip[0].epoch(), points(trip))
                });
                format!(r#"{{"id":{id},"trips":[{trips}]}}"#)
            })
        ),
        format!("{{{}}}", each_taxi(|id, rows| format!("\"{id}\":{}", points(rows)))),
        format!("{{{}}}", joined(all.iter().enumerate(), ",\n", |(n, row)| format!("\"-Nx{n:017}\":{}", flat(row)))),
        joined(all.chunks(3), "\n", |rows| {
            let vehicles =
                joined(rows, ",", |row| format!(r#"{{"id":{},"lat":{},"lon":{}}}"#, row.id, row.lat, row.lon));
            format!(r#"{{"timestamp":{},"vehicles":[{vehicles}]}}"#, rows[0].epoch())
        }),
        joined(&all, "\n", |row| {
            let location = format!(r#"{{"type":"Point","coordinates":{}}}"#, pair(row));
            let sensor = r#"[{"time":1,"x":0.1,"y":0.2,"z":9.8}]"#;
            format!(r#"{{"taxi":{},"time":{{"$date":"{}"}},"loc":{location},"motion":{sensor}}}"#, row.id, row.iso())
        }),
        format!(r#"{{"data":{},"columns":["taxi_id","time","lat","lon"]}}"#, list(&all, cells)),
        each_taxi(|id, rows| {
            let points = joined(rows, ",", |row| format!("[{},{},{}]", row.lat, row.lon, row.epoch()));
            format!(r#"{{"vehicle":{id},"points":[{points}]}}"#)
        }),
        list(&all, |row| {
            let attributes = format!(r#"{{"vehicle_id":{},"timestamp":{}000}}"#, row.id, row.epoch());
            format!(r#"{{"attributes":{attributes},"geometry":{{"x":{},"y":{}}}}}"#, row.lon, row.lat)
        }),
        format!(r#"[["taxi_id","time","lat","lon"],{}]"#, joined(&all, ",\n", cells)),
        format!(
            r#"{{"taxi_id":{{{}}},"time":{{{}}},"lat":{{{}}},"lon":{{{}}}}}"#,
            column(|row| row.id.clone()),
            column(|row| row.epoch().to_string()),
            column(|row| row.lat.clone()),
            column(|row| row.lon.clone()),
        ),
        joined(&all, "\n", |row| {
            let message = format!(r#""tid":"{}","tst":{},"lat":{},"lon":{}"#, row.id, row.epoch(), row.lat, row.lon);
            let waypoint = r#"{"_type":"waypoint","tst":1600000000,"lat":1,"lon":2,"tid":"7"}"#;
            format!("{0}\t*         \t{{\"_type\":\"location\",{message}}}\n{0}\twaypoint  \t{waypoint}", row.iso())
        }),
    ]
}

pub fn geojson_shapes() -> Vec<String> {
    let as_point =
        |row: &Row| feature(&format!(r#""vehicle_id":{},"time":"{}""#, row.id, row.iso()), "Point", &pair(row));
    let with_epoch = |row: &Row| format!("[{},{},0,{}]", row.lon, row.lat, row.epoch());
    vec![
        features(&(joined(&rows(), ",\n", as_point) + "," + &feature("", "Polygon", "[[[1,2],[3,4],[5,6]]]"))),
        joined(&rows(), "\n", |row| format!("\x1e{}", as_point(row))),
        features(&each_taxi(|id, rows| {
            let properties = format!(r#""name":"{id}","time":"2000-01-01T00:00:00Z","coordTimes":{}"#, times(rows));
            feature(&properties, "LineString", &list(rows, pair))
        })),
        features(&each_taxi(|id, rows| {
            let (first, second) = rows.split_at(9);
            let times = format!(r#"{{"times":[{},{}]}}"#, times(first), times(second));
            let lines = format!("[{},{}]", list(first, pair), list(second, pair));
            feature(&format!(r#""taxi":{id},"coordinateProperties":{times}"#), "MultiLineString", &lines)
        })),
        features(&each_taxi(|id, rows| feature(&format!("\"id\":{id}"), "LineString", &list(rows, with_epoch)))),
    ]
}

#[test]
fn every_shape_gives_the_same_report_however_it_is_saved() {
    for text in wrapped_shapes().into_iter().chain(geojson_shapes()) {
        println!("{}", &text[..200]);
        saved_in_other_ways(&text).iter().for_each(|bytes| assert_is_the_fleet(report_on("a.txt", bytes, &[])));
    }
}

#[test]
fn an_object_too_large_for_memory_gives_its_id_even_if_that_comes_last() {
    let padding = format!("{{\"note\":\"{}\"}},", "x".repeat(1 << 20)).repeat(17);
    let vehicle = |id: &str, rows: &[Row]| {
        let padding = if id == "12" { &padding } else { "" };
        format!(r#"{{"notes":[{padding}{{}}],"gps":{},"vehicle_id":"{id}"}}"#, points(rows))
    };
    let report = report_on("a.json", format!(r#"{{"data":[{}]}}"#, each_taxi(vehicle)), &[]);
    assert_says(&report.as_ref().unwrap().notes, &["left out objects without a position: 20"]);
    assert_is_the_fleet(report);
}

#[test]
fn a_broken_or_empty_element_costs_only_itself() {
    let [first, second] = [0, 3].map(|index| flat(&rows()[index]));
    let text = format!("{{\"data\":[\n{{\"vehicle_id\":7}},\n{first},\n{{\"lat\" 1}},\n{second}]}}");
    let report = report_on("a.json", &text, &[]).unwrap();
    assert_eq!(report.fixes(), "7:2");
    assert_says(&report.notes, &["a.json:2: no position", "a.json:4: not a JSON object", "skipped 2 bad rows"]);
    assert_says(&report_on("a.json", &text[..text.len() - 2], &[]).unwrap_err(), &["never closed"]);
}

#[test]
fn deep_nesting_is_refused() {
    for open in ["[", "{\"a\":"] {
        assert_says(&report_on("a.json", open.repeat(1 << 20), &[]).unwrap_err(), &["nested more than 64 deep"]);
    }
}

#[test]
fn lines_without_names_are_one_taxi_unless_they_run_at_once() {
    let line = |rows: &[Row]| feature(&format!("\"times\":{}", times(rows)), "LineString", &list(rows, pair));
    let at_once = features(&each_taxi(|_, rows| line(rows)));
    assert_eq!(report_on("a.json", at_once, &[]).unwrap().fixes(), "a#1:49 a#2:49 a#3:49");
    let in_turn = features(&joined(taxis()["7"].chunks(20), ",", line));
    assert_eq!(report_on("a.json", in_turn, &[]).unwrap().fixes(), "a:49");
}

#[test]
fn a_line_with_too_few_times_is_not_guessed_at() {
    let rows = &taxis()["7"];
    let line = feature(&format!("\"times\":{}", times(&rows[1..])), "LineString", &list(rows, pair));
    assert_says(&report_on("a.json", line, &[]).unwrap_err(), &["49 points, but 48 times"]);
}

pub const ANDROID_TIMELINE: &str = r#"{"semanticSegments":[
    {"startTime":"2024-03-15T16:00:00.000+08:00","endTime":"2024-03-15T18:00:00.000+08:00","timelinePath":[
        {"point":"39.90°, 116.4°","time":"2024-03-15T16:00:00.000+08:00"},
        {"point":"39.91°, 116.4°","time":"2024-03-15T16:02:00.000+08:00"},
        {"point":"39.95°, 116.4°","time":"2024-03-15T16:05:00.000+08:00"}]},
    {"startTime":"2024-03-15T16:00:00.000+08:00","endTime":"2024-03-15T16:30:00.000+08:00",
        "activity":{"start":{"latLng":"39.9°, 116.4°"},"end":{"latLng":"39.93°, 116.4°"}}}],
  "rawSignals":[
    {"position":{"LatLng":"39.92°, 116.4°","accuracyMeters":9,"timestamp":"2024-03-15T16:04:00.000+08:00"}},
    {"wifiScan":{"deliveryTime":"2024-03-15T16:04:00.000+08:00","devicesRecords":[{"mac":1}]}},
    {"position":{"LatLng":"39.93°, 116.4°","speedMetersPerSecond":9,"timestamp":"2024-03-15T16:06:00.000+08:00"}}],
  "userLocationProfile":{"frequentPlaces":[{"placeId":"a","placeLocation":"39.0°, 116.0°"}]}}"#;

#[test]
fn googles_timeline_gives_its_paths_and_raw_positions() {
    let report = report_on("Timeline.json", ANDROID_TIMELINE, &[]).unwrap();
    assert_says(&report.csv, &["\nTimeline,4,4,3.336,"]);
    assert_says(
        &report.notes,
        &["that has raw positions: 1", "Google's timeline: 2", "16:00:00 to 2024-03-15 16:06:00"],
    );
    assert!(!report.notes.contains("bad row"), "{}", report.notes);

    let ios = r#"[{"startTime":"2024-03-15T08:00:00.000Z","endTime":"2024-03-15T10:00:00.000Z","timelinePath":[
        {"point":"geo:39.90,116.4","durationMinutesOffsetFromStartTime":"3"},
        {"point":"geo:39.91,116.4","durationMinutesOffsetFromStartTime":"65"}]}]"#;
    let report = report_on("phone.json", ios, &[]).unwrap();
    assert_says(&report.csv, &["\nphone,2,2,1.112,"]);
    assert_says(&report.notes, &["16:03:00 to 2024-03-15 17:05:00"]);
}

#[test]
fn zones_and_depots_beside_the_fixes_are_skipped() {
    let zones = features(&feature("", "Polygon", "[[[1,2],[3,4],[5,6]]]"));
    let depots = features(&feature(r#""name":"North""#, "Point", "[116.4,39.9]"));
    let report = report(folder(&[("a.csv", plain()), ("depots.json", depots), ("zones.json", zones)]).path(), &[]);
    let report = report.unwrap();
    assert_says(&report.notes, &["depots.json: skipped", "zones.json: skipped"]);
    assert_eq!(report.csv, data_text("inputs/expected.csv"));
}
