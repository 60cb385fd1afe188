//! Tests the API of InfluxDB 2.x, through a proxy that puts it in front of a real 1.x.

use taxiflow_proto::Row;
use taxiflow_service::settings::InfluxSettings;
use taxiflow_store::{Error, HistoryStore, HistoryWrite, InfluxStore};
use taxiflow_testkit::Influx;

use crate::{
    history::point,
    influx_proxy::{Proxy, Version},
    samples::*,
};

async fn start(bucket_options: &str) -> (Influx, InfluxSettings) {
    let influx = Influx::start();
    let (_, settings) = Proxy::start(&influx, Version::V2, bucket_options).await;
    (influx, settings)
}

#[tokio::test]
async fn with_a_token_it_writes_to_the_bucket_and_queries_it_by_name() {
    let (_influx, settings) = start("").await;
    let store = InfluxStore::new(&settings).unwrap();
    store.write(&HistoryWrite::default()).await.unwrap();
    let rows = AWKWARD_IDS.map(|id| row(id, 1));
    assert_eq!(store.write(&positions(&rows)).await.unwrap().stored, rows.len() as u64);
    for row in rows {
        assert_eq!(store.track(&whole_track(row.taxi_id)).await.unwrap().items, [point(row)]);
    }
}

#[tokio::test]
async fn a_wrong_token_or_bucket_fails_the_write_so_that_nothing_is_lost() {
    let (_influx, settings) = start("").await;
    let wrong_token = InfluxSettings { token: Some("barley".into()), ..settings.clone() };
    let wrong_bucket = InfluxSettings { database: "flete".to_owned(), ..settings };
    for (settings, expected) in [(wrong_token, "401"), (wrong_bucket, "bucket not found")] {
        let error = InfluxStore::new(&settings).unwrap().write(&positions(&[row("7", 1)])).await.unwrap_err();
        assert!(error.to_string().contains(expected) && !error.to_string().contains("barley"), "{error}");
    }
}

#[tokio::test]
async fn points_older_than_the_bucket_keeps_are_counted() {
    let (_influx, settings) = start("WITH DURATION 30d").await;
    let today = Row { time_ms: taxiflow_proto::time::now_ms(), ..row("7", 1) };
    let written = InfluxStore::new(&settings).unwrap().write(&positions(&[row("7", 1), today])).await.unwrap();
    assert_eq!((written.stored, written.refused), (1, 1));
}

#[tokio::test]
async fn with_a_token_it_erases_a_taxi_and_a_wrong_token_is_worth_another_try() {
    let (_influx, settings) = start("").await;
    let store = InfluxStore::new(&settings).unwrap();
    store.write(&positions(&[row("7", 1)])).await.unwrap();
    let wrong_token = InfluxStore::new(&InfluxSettings { token: Some("barley".into()), ..settings }).unwrap();
    assert!(matches!(wrong_token.erase("7").await, Err(Error::Unavailable(_))));
    store.erase("7").await.unwrap();
    assert_eq!(store.extent(Some("7")).await.unwrap(), None);
}
