//! One fleet, saved in many ways, always gives one result.

use std::{collections::BTreeMap, fs};

use chrono::{NaiveDateTime, TimeDelta};

use crate::support::*;

pub struct Row {
    pub id: String,
    /// The local time in Beijing.
    pub time: NaiveDateTime,
    pub lat: String,
    pub lon: String,
}

impl Row {
    pub fn iso(&self) -> String {
        self.utc().format("%FT%TZ").to_string()
    }

    pub fn epoch(&self) -> i64 {
        self.utc().and_utc().timestamp()
    }

    pub fn utc(&self) -> NaiveDateTime {
        self.time - TimeDelta::hours(8)
    }
}

pub fn plain() -> String {
    data_text("inputs/formats/header.csv")
}

pub fn rows() -> Vec<Row> {
    let row = |line: &str| {
        let cells: Vec<_> = line.split(',').map(str::to_owned).collect();
        let time = NaiveDateTime::parse_from_str(&cells[1], "%F %T").unwrap();
        Row { id: cells[0].clone(), time, lat: cells[2].clone(), lon: cells[3].clone() }
    };
    plain().lines().skip(1).map(row).collect()
}

/// Returns each taxi's id and rows.
pub fn taxis() -> BTreeMap<String, Vec<Row>> {
    let mut taxis = BTreeMap::<_, Vec<_>>::new();
    rows().into_iter().for_each(|row| taxis.entry(row.id.clone()).or_default().push(row));
    taxis
}

pub fn joined<T>(items: impl IntoIterator<Item = T>, separator: &str, text: impl Fn(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<_>>().join(separator)
}

/// Returns the text as other programs would save it.
pub fn saved_in_other_ways(text: &str) -> Vec<Vec<u8>> {
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [text.to_owned(), format!("\u{feff}{}", text.replace('\n', "\r\n\r\n")), text.replace('\n', "\r")];
    texts.into_iter().map(String::into_bytes).chain([utf16]).collect()
}

pub fn written(header: &str, line: impl Fn(&Row) -> String) -> String {
    rows().iter().fold(header.to_owned(), |text, row| text + &line(row) + "\n")
}

#[track_caller]
pub fn assert_is_the_fleet(report: Result<Report, String>) {
    let report = report.unwrap();
    assert_eq!(report.csv, data_text("inputs/expected.csv"), "{}", report.notes);
    assert_says(&report.notes, &["times: 2024-03-15 23:50:00 to 2024-03-16 00:02:00"]);
    assert!(!report.notes.contains("bad row"), "{}", report.notes);
}

#[test]
fn every_sample_gives_the_same_report() {
    let entries: Vec<_> = fs::read_dir(data("inputs/formats")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(entries.len(), 15);
    for entry in entries {
        println!("{}", entry.display());
        assert_is_the_fleet(report(&entry, &[]));
    }
}

#[test]
fn text_as_editors_and_spreadsheets_save_it() {
    let text = plain();
    let (header, body) = text.split_once('\n').unwrap();
    let quoted =
        |separator: &str| plain().lines().map(|line| format!("\"{}\"\n", line.replace(',', separator))).collect();
    let texts: [String; _] = [
        format!("\u{feff}{}", plain()),
        plain().replace('\n', "\r"),
        plain().replace('\n', ",\r\n,,,\r\n  \r\n"),
        plain().replace(',', " | "),
        plain().replace(',', ";").replace('.', ","),
        quoted("\",\""),
        quoted("\", \""),
        format!("sep=,\nPositions, with latitude and longitude\n\n{}", plain()),
        format!("Taxi ID,GPS Time,Latitude (°),LONGITUDE [deg]\n{body}"),
        format!("{header},remark\n{}", body.replace('\n', ",\"two\nlines\"\n")),
        format!("{}\u{feff}{header}\n", plain()),
    ];
    for text in texts {
        println!("{:?}", &text[..100]);
        assert_is_the_fleet(report_on("fleet.csv", text, &[]));
    }
}

#[test]
fn utf16_with_and_without_a_byte_order_mark() {
    for text in [plain(), format!("\u{feff}{}", plain())] {
        for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_is_the_fleet(report_on(
                "fleet.txt",
                text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>(),
                &[],
            ));
        }
    }
}

#[test]
fn ids_in_older_encodings_are_decoded_with_a_note() {
    let cases = [(encoding_rs::GBK, "京B12345"), (encoding_rs::WINDOWS_1252, "Müller")];
    // The second id comes only after the head of the file, by which its encoding is judged.
    for (padding, (encoding, id)) in [0, 3000].into_iter().flat_map(|padding| cases.map(|case| (padding, case))) {
        let row = |id: &str| format!("{id},2024-03-15 10:00:00,116.4,39.9\n");
        let report = report_on("a.txt", encoding.encode(&(row("1").repeat(padding) + &row(id))).0, &[]).unwrap();
        assert_says(&report.csv, &[id]);
        assert_says(&report.notes, &[encoding.name(), "--encoding"]);
    }
    let polish = encoding_rs::WINDOWS_1250.encode("Łódź,2024-03-15 10:00:00,116.4,39.9").0;
    assert_says(&report_on("a.txt", polish, &["--encoding", "windows-1250"]).unwrap().csv, &["Łódź"]);
}

#[test]
fn times_as_people_write_them() {
    let with = |time: &dyn Fn(&Row) -> String| {
        written("id;time;lat;lon\n", |row| format!("{};{};{};{}", row.id, time(row), row.lat, row.lon))
    };
    for pattern in ["%d/%m/%Y %T", "%-m/%-d/%Y %-I:%M:%S %p", "%d %b %Y %T", "%Y%m%d%H%M%S", "%FT%T+08:00"] {
        assert_is_the_fleet(report_on("a.csv", with(&|row| row.time.format(pattern).to_string()), &[]));
    }
    assert_is_the_fleet(report_on("a.csv", with(&|row| row.utc().and_utc().timestamp_micros().to_string()), &[]));
    let odd = with(&|row| row.time.format("%y.%j %T").to_string());
    assert_is_the_fleet(report_on("a.csv", odd, &["--time-format", "%y.%j %T"]));
    let utc = with(&|row| row.utc().to_string());
    assert_is_the_fleet(report_on("a.csv", utc.replacen("time", "Time (UTC)", 1), &[]));
    assert_says(&report_on("a.csv", utc, &["--timezone", "UTC"]).unwrap().notes, &["2024-03-15 15:50:00 to", "(UTC)"]);
}

#[test]
fn traccar_export_uses_device_id_and_fix_time() {
    let header = "id,deviceId,serverTime,deviceTime,fixTime,latitude,longitude\n";
    let time = |row: &Row| row.utc().format("%FT%T.000+00:00");
    let other = "2020-01-01T00:00:00Z";
    let csv = written(header, |row| format!("99,{},{other},{other},{},{},{}", row.id, time(row), row.lat, row.lon));
    assert_is_the_fleet(report_on("positions.csv", csv, &[]));

    let objects = written("", |row| {
        let keys = format!(
            r#""deviceId":{},"fixTime":"{}","latitude":{},"longitude":{}"#,
            row.id,
            time(row),
            row.lat,
            row.lon
        );
        format!(r#"{{"id":99,"attributes":{{"note":"}}\""}},"deviceTime":"{other}",{keys}}}"#)
    });
    let array = format!("[{}]", objects.trim().replace('\n', ","));
    assert_is_the_fleet(report_on("positions.json", &array, &[]));
    assert_is_the_fleet(report_on("positions.json", array.replace(",\"", ",\n  \""), &[]));
}

#[test]
fn geolife_takes_the_user_from_the_folder_and_is_in_utc() {
    let header =
        "Geolife trajectory\r\nWGS 84\r\nAltitude is in Feet\r\nReserved 3\r\n0,2,255,My Track,0,0,2,8421376\r\n0\r\n";
    let mut files =
        BTreeMap::from([("Data/7/labels.txt".to_owned(), "Start Time\tEnd Time\tTransportation Mode\n".to_owned())]);
    for row in rows() {
        let name = format!("Data/{}/Trajectory/{}.plt", row.id, row.time.format("%Y%m%d"));
        let line = format!("{},{},0,492,45366.66,{}\r\n", row.lat, row.lon, row.utc().format("%F,%T"));
        files.entry(name).or_insert_with(|| header.to_owned()).push_str(&line);
    }
    let files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text.as_bytes())).collect();
    assert_is_the_fleet(report(folder(&files).path(), &[]));
    assert_is_the_fleet(report_on("geolife.zip", zip(&files), &[]));
}

#[test]
fn columns_option_reads_any_table() {
    let line = |row: &Row| format!("{},x,{},{},{}", row.time, row.lon, row.lat, row.id);
    let by_number = ["--columns", "id=5,time=1,lon=3,lat=4"];
    assert_is_the_fleet(report_on("a.csv", written("", line), &by_number));
    let german = written("Zeit,Art,Länge,Breite,Wagen\n", line);
    assert_is_the_fleet(report_on("a.csv", &german, &by_number));
    assert_is_the_fleet(report_on("a.csv", &german, &["--columns", "id=Wagen,time=zeit,lon=Länge,lat=Breite"]));
    assert_is_the_fleet(report_on("a.csv", written("time,Art,lon,lat,Wagen\n", line), &["--columns", "id=5"]));

    let json = written("", |row| format!(r#"{{"v":"{}","t":"{}","at":[{},{}]}}"#, row.id, row.time, row.lon, row.lat));
    assert_is_the_fleet(report_on("a.jsonl", json, &["--columns", "id=v,time=t,lonlat=at"]));
}

#[test]
fn archives_in_folders_and_gzip_in_archives() {
    let text = |id: &str| data_text(&format!("inputs/formats/newest-first/new_{id}.txt")).into_bytes();
    let input = folder(&[
        (
            "a.ZIP",
            zip(&[
                ("x/new_7.txt.gz", &gzip(&text("7"))),
                ("x/README.md", b"id,time,lat"),
                ("x/guide.pdf", b"%PDF-1.4"),
            ]),
        ),
        ("deeper/b.zip", zip(&[("new_12.txt", &text("12")), ("_cabs.txt", b"<cab id=\"7\" updates=\"49\"/>")])),
        ("new_305.txt.gz", gzip(&text("305"))),
        (".DS_Store", vec![0; 9]),
    ]);
    let report = report(input.path(), &[]);
    assert_says(&report.as_ref().unwrap().notes, &["README.md", "guide.pdf", "_cabs.txt", ".DS_Store"]);
    assert_is_the_fleet(report);
}
