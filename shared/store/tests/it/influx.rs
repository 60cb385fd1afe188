//! Tests that need the real InfluxDB.

use taxiflow_proto::{Corrections, Outcome, Row};
use taxiflow_service::settings::{InfluxSettings, Span};
use taxiflow_store::{Error, HistoryStore, HistoryWrite, InfluxStore, TimeRange};
use taxiflow_testkit::Influx;

use crate::{
    corrections::correct,
    history::{all_alerts, point, unversioned},
    samples::*,
};

pub fn settings(url: &str) -> InfluxSettings {
    InfluxSettings { url: Some(url.parse().unwrap()), timeout: Span::secs(120), ..InfluxSettings::default() }
}

fn store_on(influx: Influx) -> (Influx, InfluxStore) {
    let store = InfluxStore::new(&settings(&influx.url())).unwrap();
    (influx, store)
}

pub fn start() -> (Influx, InfluxStore) {
    store_on(Influx::start())
}

pub async fn post(influx: &Influx, path: &str, query: &[(&str, &str)], body: &'static str) {
    let request = reqwest::Client::new().post(influx.url() + path).query(query).body(body);
    let answer = request.send().await.unwrap().error_for_status().unwrap().text().await.unwrap();
    assert!(!answer.contains("error"), "{answer}");
}

#[tokio::test]
async fn credentials_are_needed_and_never_shown() {
    let influx = Influx::with_credentials("fleet", "open: s&same");
    let with = |password: &str| InfluxSettings {
        username: Some("fleet".to_owned()),
        password: Some(password.into()),
        database: "the \"city\"".to_owned(),
        ..settings(&influx.url())
    };
    let store = InfluxStore::new(&with("open: s&same")).unwrap();
    store.write(&positions(&[row("7", 1)])).await.unwrap();
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [point(row("7", 1))]);
    for refused in [with("barley"), settings(&influx.url())] {
        let store = InfluxStore::new(&refused).unwrap();
        for error in [store.ping().await.unwrap_err(), store.write(&positions(&[row("7", 2)])).await.unwrap_err()] {
            assert!(error.to_string().contains("401") && !error.to_string().contains("barley"), "{error}");
        }
    }
}

#[tokio::test]
async fn an_outage_or_a_missing_database_is_never_an_empty_answer() {
    let (mut influx, store) = start();
    assert!(
        matches!(store.alerts(&all_alerts()).await, Err(Error::Unavailable(why)) if why.contains("database not found"))
    );
    store.write(&positions(&[row("7", 1)])).await.unwrap();
    influx.kill();
    assert!(matches!(store.track(&whole_track("7")).await, Err(Error::Unavailable(_))));
    assert!(matches!(store.write(&positions(&[row("7", 2)])).await, Err(Error::Unavailable(_))));
    influx.start_again();
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [point(row("7", 1))]);
}

#[tokio::test]
async fn points_that_no_line_can_hold_are_counted_and_the_rest_is_stored() {
    let (_influx, store) = start();
    let invalid = [Row { speed_kmh: f64::NAN, ..row("7", 2) }, Row { time_ms: i64::MIN, ..row("7", 3) }, row("", 4)];
    let written = store.write(&positions(&[&invalid[..], &[row("7", 1)]].concat())).await.unwrap();
    assert_eq!((written.stored, written.refused), (1, 3));
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [point(row("7", 1))]);
}

#[tokio::test]
async fn points_that_the_server_refuses_are_counted_with_its_reason() {
    let (influx, store) = start();
    post(&influx, "/query", &[("q", "CREATE DATABASE taxiflow WITH DURATION 30d")], "").await;
    let today = Row { time_ms: taxiflow_proto::time::now_ms(), ..row("7", 1) };
    let written = store.write(&positions(&[row("7", 1), row("7", 2), today])).await.unwrap();
    assert_eq!((written.stored, written.refused), (1, 2));
    assert!(written.reason.unwrap().contains("retention policy"));
    assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [point(today)]);
}

#[tokio::test]
async fn a_long_answer_comes_whole_whatever_the_servers_row_limit() {
    let (_influx, store) = store_on(Influx::with_environment(&[("INFLUXDB_HTTP_MAX_ROW_LIMIT", "2")]));
    let day = |step| taxiflow_proto::Day { taxi_id: "7".to_owned(), start_ms: T0 + step, ..Default::default() };
    let write = HistoryWrite { days: (0..10_500).map(day).collect(), ..HistoryWrite::default() };
    store.write(&write).await.unwrap();
    assert!(store.days(None, TimeRange::ALL).await.unwrap() == write.days);
}

#[tokio::test]
async fn a_write_of_several_requests_arrives_whole() {
    let (_influx, store) = start();
    let id = "x".repeat(256);
    let rows: Vec<_> = (0..25_000).map(|second| row(&id, second)).collect();
    assert_eq!(store.write(&positions(&rows)).await.unwrap().stored, 25_000);
    assert_eq!(store.trend(&id, TimeRange::ALL, 86_400_000).await.unwrap()[0].fixes, 25_000);
}

/// The fixture is what the first release wrote. It never changes.
#[tokio::test]
async fn format_1_is_still_read_and_written_on() {
    let (influx, store) = start();
    store.write(&HistoryWrite::default()).await.unwrap();
    let fixture = include_str!("../fixtures/influx-format-1.txt");
    post(&influx, "/write", &[("db", "taxiflow"), ("precision", "ms")], fixture).await;
    let id = "a,b c=d\\";
    let rows = [unrounded_row(id, 0), Row { outcome: Outcome::Late, ..unrounded_row(id, 3) }];
    for _ in ["as it was", "after the same is written again"] {
        assert_eq!(store.track(&whole_track(id)).await.unwrap().items, rows.map(point));
        assert_eq!(store.alerts(&all_alerts()).await.unwrap().items, [unversioned(unrounded_alert(id, 0))]);
        assert_eq!(store.fleet_history(TimeRange::ALL, 1000).await.unwrap()[0].totals, fleet(3).totals.unwrap());
        assert_eq!(store.extent(None).await.unwrap(), Some(TimeRange { from_ms: T0, to_ms: T0 + 3001 }));
        let again = HistoryWrite { alerts: vec![unrounded_alert(id, 0)], fleet: vec![fleet(3)], ..positions(&rows) };
        assert_eq!(store.write(&again).await.unwrap().refused, 0);
    }
}

#[tokio::test]
async fn what_the_first_release_stored_can_be_corrected() {
    let (influx, store) = start();
    store.write(&HistoryWrite::default()).await.unwrap();
    let fixture = include_str!("../fixtures/influx-format-1-operations.txt");
    post(&influx, "/write", &[("db", "taxiflow"), ("precision", "ms")], fixture).await;
    let stored = async || Corrections {
        withdrawn_segments: store.segments("7", TimeRange::ALL, false, 9).await.unwrap(),
        withdrawn_days: store.days(None, TimeRange::ALL).await.unwrap(),
        withdrawn_alerts: store.alerts(&all_alerts()).await.unwrap().items,
        ..Corrections::default()
    };
    let everything = stored().await;
    assert_eq!(everything.len(), 3);
    correct(&store, everything).await;
    assert_eq!(stored().await, Corrections::default());
}

#[tokio::test]
async fn segments_days_zone_alerts_and_hotspots_of_format_1_are_still_read() {
    let (influx, store) = start();
    store.write(&HistoryWrite::default()).await.unwrap();
    let fixture = include_str!("../fixtures/influx-format-1-operations.txt");
    post(&influx, "/write", &[("db", "taxiflow"), ("precision", "ms")], fixture).await;

    let stop = &store.segments("7", TimeRange::ALL, false, 9).await.unwrap()[0];
    assert_eq!((stop.kind(), stop.open), (taxiflow_proto::SegmentKind::Stop, false));
    assert_eq!(
        (stop.end_ms - T0, stop.distance_mm, stop.start_latitude, stop.end_longitude),
        (400_000, 30_000, 39.9, 116.41)
    );
    let day = &store.days(None, TimeRange::ALL).await.unwrap()[0];
    assert_eq!(
        (day.open, day.distance_mm, day.driving_ms, day.standing_ms, day.zone_alerts),
        (true, 730_000, 60_000, 400_000, 3)
    );
    let alert = &store.alerts(&all_alerts()).await.unwrap().items[0];
    assert_eq!((alert.ordinal, &*alert.zone_id, &*alert.zone_name, alert.limit_kmh), (1, "z\"", "北京站", 30.0));
    let hotspot = &store.hotspots(TimeRange::ALL, None, 9).await.unwrap()[0];
    assert_eq!((&*hotspot.city, hotspot.cells[0], hotspot.speed_kmh), ("centre", 0x883_1aa4_283f_ffff, 8.0));
}

#[tokio::test]
async fn a_shards_totals_of_format_1_are_still_read() {
    let (influx, store) = start();
    store.write(&HistoryWrite::default()).await.unwrap();
    let fixture = include_str!("../fixtures/influx-format-1-trend.txt");
    post(&influx, "/write", &[("db", "taxiflow"), ("precision", "ms")], fixture).await;
    let point = store.fleet_history(TimeRange::ALL, 1000).await.unwrap()[0];
    assert_eq!(
        (point.time_ms, point.totals.active_taxis, point.totals.distance_mm, point.totals.accepted),
        (T0, 1, 4, 12)
    );
}
