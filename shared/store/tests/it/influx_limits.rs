//! A server that limits the size of a request, or the rate of requests.

use std::time::Duration;

use actix_web::http::StatusCode;
use taxiflow_proto::Hotspot;
use taxiflow_service::settings::InfluxSettings;
use taxiflow_store::{Error, HistoryStore, HistoryWrite, InfluxStore, TimeRange};
use taxiflow_testkit::Influx;

use crate::{
    influx::settings,
    influx_proxy::{Proxy, Quota, Version},
    samples::*,
};

fn with_body_limit(bytes: &str) -> Influx {
    Influx::with_environment(&[("INFLUXDB_HTTP_MAX_BODY_SIZE", bytes)])
}

async fn stored_fixes(store: &InfluxStore, taxi_id: &str) -> u64 {
    store.trend(taxi_id, TimeRange::ALL, 86_400_000).await.unwrap()[0].fixes
}

#[tokio::test]
async fn a_write_that_is_too_large_for_the_server_is_split() {
    let influx = with_body_limit("20000");
    let (_, with_token) = Proxy::start(&influx, Version::V2, "").await;
    let rows: Vec<_> = (0..1000).map(|second| row("京B·12345", second)).collect();
    for settings in [settings(&influx.url()), with_token] {
        let store = InfluxStore::new(&settings).unwrap();
        let written = store.write(&positions(&rows)).await.unwrap();
        assert_eq!((written.stored, written.refused), (1000, 0));
        assert_eq!(stored_fixes(&store, "京B·12345").await, 1000);
    }
}

#[tokio::test]
async fn one_point_that_is_too_large_is_counted_and_the_rest_is_stored() {
    let influx = with_body_limit("20000");
    let store = InfluxStore::new(&settings(&influx.url())).unwrap();
    let huge = Hotspot { city: "rome".to_owned(), cells: vec![u64::MAX; 2000], ..Hotspot::default() };
    let write = HistoryWrite { hotspots: vec![vec![huge]], ..positions(&[row("7", 1), row("7", 2)]) };
    let written = store.write(&write).await.unwrap();
    assert_eq!((written.stored, written.refused), (2, 1));
    assert!(written.reason.unwrap().contains("413"));
    assert_eq!(stored_fixes(&store, "7").await, 2);
}

#[tokio::test]
async fn a_limit_below_an_ordinary_point_fails_the_write_so_that_nothing_is_lost() {
    let influx = with_body_limit("100");
    let outcome = InfluxStore::new(&settings(&influx.url())).unwrap().write(&positions(&[row("7", 1)])).await;
    assert!(matches!(&outcome, Err(Error::Unavailable(why)) if why.contains("413")), "{outcome:?}");
}

/// The write takes three requests, and the server allows only one between two pauses.
async fn write_above_the_quota(version: Version, status: StatusCode) {
    let influx = Influx::start();
    let (proxy, settings) = Proxy::start(&influx, version, "").await;
    *proxy.quota.lock() = Some(Quota::answering(status));
    let store = InfluxStore::new(&InfluxSettings { writers: 1, ..settings }).unwrap();
    let id = "x".repeat(256);
    let write = positions(&(0..12_000).map(|second| row(&id, second)).collect::<Vec<_>>());
    let retries = async {
        while store.write(&write).await.is_err() {
            _ = store.ping().await;
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), retries).await.unwrap();
    let quota = proxy.quota.lock().take().unwrap();
    assert_eq!((quota.pauses, quota.early_requests), (2, 0));
    assert_eq!(stored_fixes(&store, &id).await, 12_000);
}

#[tokio::test]
async fn with_a_token_retry_after_is_honoured_and_the_write_goes_on_where_it_stopped() {
    write_above_the_quota(Version::V2, StatusCode::TOO_MANY_REQUESTS).await;
}

#[tokio::test]
async fn without_a_token_retry_after_is_honoured_and_the_write_goes_on_where_it_stopped() {
    write_above_the_quota(Version::V1, StatusCode::SERVICE_UNAVAILABLE).await;
}
