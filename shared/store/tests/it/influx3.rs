//! Where InfluxDB 3 answers differently. The contracts of history also run through the proxy that stands in for it.

use actix_web::http::StatusCode;
use taxiflow_store::{Error, HistoryStore, HistoryWrite, InfluxStore};
use taxiflow_testkit::Influx;

use crate::{
    influx_proxy::{Proxy, Version},
    samples::*,
};

#[tokio::test]
async fn a_version_before_3_7_is_never_ready_and_the_error_says_why() {
    let influx = Influx::start();
    let (_, settings) = Proxy::start(&influx, Version::V3_6, "").await;
    let error = InfluxStore::new(&settings).unwrap().write(&HistoryWrite::default()).await.unwrap_err();
    assert!(error.to_string().contains("must be 3.7 or later"), "{error}");
}

#[tokio::test]
async fn a_write_that_is_refused_as_a_whole_fails_so_that_nothing_is_lost() {
    let influx = Influx::start();
    let (proxy, settings) = Proxy::start(&influx, Version::V3_7, "").await;
    let store = InfluxStore::new(&settings).unwrap();
    for status in [StatusCode::BAD_REQUEST, StatusCode::UNPROCESSABLE_ENTITY] {
        *proxy.write_answer.lock() = Some((status, r#"{"error":"Update to schema would exceed number of tables"}"#));
        let outcome = store.write(&positions(&[row("7", 1)])).await;
        assert!(matches!(&outcome, Err(Error::Unavailable(why)) if why.contains("number of tables")), "{outcome:?}");
    }
}

#[tokio::test]
async fn erasing_fails_for_good_if_the_server_has_points_of_the_taxi() {
    let (_influx, store) = crate::influx_proxy::start_version_3().await;
    store.write(&positions(&[row("7", 1)])).await.unwrap();
    store.erase("8").await.unwrap();
    let outcome = store.erase("7").await;
    assert!(matches!(&outcome, Err(Error::Unfit(why)) if why.contains("not implemented")), "{outcome:?}");
}
