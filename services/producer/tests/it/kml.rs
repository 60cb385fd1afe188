//! KML and KMZ, and the tables in markup that portals call `.xls`.

use crate::{formats::*, support::*};

fn document(content: &str) -> String {
    format!("<?xml version=\"1.0\"?>\n<kml xmlns:gx=\"x\"><Document><name>Export</name>\n{content}\n</Document></kml>")
}

fn track(rows: &[Row]) -> String {
    let times = joined(rows, "\n", |row| format!("<when>{}</when>", row.iso()));
    let positions = joined(rows, "\n", |row| format!("<gx:coord>{} {} 0</gx:coord>", row.lon, row.lat));
    format!("<gx:Track>{times}{positions}</gx:Track>")
}

fn placemark(name: &str, content: &str) -> String {
    format!("<Placemark><name>{name}</name>{content}</Placemark>")
}

fn point(row: &Row) -> String {
    let time = format!("<TimeStamp><when>{}</when></TimeStamp>", row.iso());
    format!("{time}<Point><coordinates>\n{},{},0\n</coordinates></Point>", row.lon, row.lat)
}

fn folders(content: impl Fn(&[Row]) -> String) -> String {
    joined(taxis(), "\n", |(id, rows)| format!("<Folder><name>{id}</name>{}</Folder>", content(&rows)))
}

pub fn kml_shapes() -> Vec<String> {
    let start = placemark("Start", &point(&rows()[0]));
    let line = placemark("Path", "<LineString><coordinates>1,2 3,4</coordinates></LineString>");
    let shapes = [
        joined(taxis(), "\n", |(id, rows)| placemark(&id, &track(&rows))) + &start,
        joined(taxis(), "\n", |(id, rows)| {
            placemark(&id, &format!("<gx:MultiTrack>{}</gx:MultiTrack>", joined(rows.chunks(20), "\n", track)))
        }),
        folders(|rows| joined(rows.chunks(20), "\n", |part| placemark(&part[0].iso(), &track(part)))),
        folders(|rows| {
            let points = joined(rows, "\n", |row| placemark(&row.time.time().to_string(), &point(row)));
            format!("<Folder><name>Points</name>{points}</Folder>{line}<Folder><name>Waypoints</name>{start}</Folder>")
        }),
        joined(&rows(), "\n", |row| placemark(&row.id, &point(row))),
        joined(&rows(), "\n", |row| {
            let data = format!("<ExtendedData><Data name=\"IMEI\"><value>{}</value></Data></ExtendedData>", row.id);
            placemark("Moving", &(data + &point(row)))
        }),
    ];
    shapes.iter().map(|content| document(content)).collect()
}

pub fn table_shapes() -> Vec<String> {
    let html_row = |row: &Row| format!("<TR><TD>{}<TD><b>{}</b>&nbsp;<TD>{}<TD>{}", row.id, row.time, row.lat, row.lon);
    let merged_rows = |(id, rows): (String, Vec<Row>)| {
        let row = |row: &Row| format!("<td>{}</td><td>{}</td><td>{}</td></tr>", row.time, row.lat, row.lon);
        format!("<tr><td rowspan={}>{id}</td>{}", rows.len(), joined(&rows, "\n<tr>", row))
    };
    let header = "<tr><th colspan=4>Fleet</th></tr><tr><th>taxi</th><th>time</th><th>lat</th><th>lon</th></tr>";
    let cell = |text: &str| format!("<Cell><Data ss:Type=\"String\">{text}</Data></Cell>");
    let xml_row = |[time, lat, lon]: [&str; 3]| {
        format!("<Row>{}<Cell ss:Index=\"3\"><Data>{lat}</Data></Cell>{}</Row>", cell(time), cell(lon))
    };
    let sheets = joined(taxis(), "\n", |(id, rows)| {
        let rows = joined(&rows, "\n", |row| xml_row([&row.time.format("%FT%T.000").to_string(), &row.lat, &row.lon]));
        format!("<Worksheet ss:Name=\"{id}\"><Table>{}{rows}</Table></Worksheet>", xml_row(["time", "lat", "lon"]))
    });
    vec![
        format!(
            "<html><meta charset=utf-8><table><tr><td>Logo</table><table>{header}{}</table>",
            joined(&rows(), "\n", html_row)
        ),
        format!("<table>{header}{}</table>", joined(taxis(), "\n", merged_rows)),
        format!("<?xml version=\"1.0\"?>\n<?mso-application progid=\"Excel.Sheet\"?>\n<Workbook>{sheets}</Workbook>"),
    ]
}

#[test]
fn every_shape_gives_the_same_report_however_it_is_saved() {
    for text in kml_shapes().into_iter().chain(table_shapes()) {
        println!("{}", &text[..300]);
        saved_in_other_ways(&text).iter().for_each(|bytes| assert_is_the_fleet(report_on("a.xls", bytes, &[])));
        assert_says(&report_on("a.xls", &text[..text.len() / 2], &[]).unwrap_err(), &["a.xls"]);
    }
}

#[test]
fn one_vehicle_is_named_after_the_file_even_in_a_kmz() {
    let rows = &taxis()["7"];
    let states = joined(rows.iter().enumerate(), "", |(n, row)| placemark(["Moving", "Idle"][n / 4 % 2], &point(row)));
    let days = joined(rows.chunks(20).enumerate(), "", |(n, part)| placemark(&format!("Day {n}"), &track(part)));
    for content in [states, days, placemark("To the airport", &track(rows))] {
        let kmz = zip(&[("doc.kml", document(&content).as_bytes()), ("files/icon.png", b"\x89PNG\0\0\0\0")]);
        assert_eq!(report_on("van.kmz", kmz, &[]).unwrap().fixes(), "van:49");
    }
}

#[test]
fn what_is_not_read_is_counted() {
    let uneven = track(&taxis()["12"]).replacen("<when>", "<when>2024-03-15T15:00:00Z</when><when>", 1);
    let content = placemark("7", &track(&taxis()["7"])) + &placemark("12", &uneven) + &placemark("Depot", "<Point/>");
    let report = report_on("a.kml", document(&content), &[]).unwrap();
    assert_eq!(report.fixes(), "7:49");
    assert_says(
        &report.notes,
        &["49 positions, but 50 times", "skipped 50 bad rows", "placemarks beside the tracks: 1"],
    );
}

#[test]
fn deep_nesting_is_refused_and_entities_are_not_expanded() {
    assert_says(&report_on("a.kml", document(&"<Folder>".repeat(1000)), &[]).unwrap_err(), &["more than 64 deep"]);
    let tracks = placemark("A &amp; B", &track(&taxis()["7"])) + &placemark("&own;", &track(&taxis()["12"]));
    let text = format!("<!DOCTYPE kml [<!ENTITY own \"expanded\">]><kml>{tracks}</kml>");
    assert_eq!(report_on("a.kml", text, &[]).unwrap().fixes(), "&own;:49 A & B:49");
}
