//! Tests the API of InfluxDB 2.x, through a proxy that puts it in front of a real 1.x.
//!
//! The proxy requires what InfluxDB's documentation asks for: `Authorization: Token …` on both routes, `org`, `bucket`
//! and `precision` on `/api/v2/write`, and the bucket's name as `db` on `/query`. It answers a partial write with 422.

use std::{collections::HashMap, net::TcpListener};

use actix_web::{App, HttpRequest, HttpResponse, HttpServer, http::StatusCode, web};
use taxiflow_proto::Row;
use taxiflow_service::settings::InfluxSettings;
use taxiflow_store::{HistoryStore, HistoryWrite, InfluxStore};
use taxiflow_testkit::Influx;

use crate::{
    history::point,
    influx::{post, settings},
    samples::*,
};

async fn forward(upstream: web::Data<String>, request: HttpRequest, body: web::Bytes) -> HttpResponse {
    let query = web::Query::<HashMap<String, String>>::from_query(request.query_string()).unwrap();
    let has = |name: &str, value: &str| query.get(name).is_some_and(|given| given == value);
    if request.headers().get("authorization").is_none_or(|header| header != "Token s3cret==") {
        return HttpResponse::Unauthorized().body(r#"{"code":"unauthorized","message":"unauthorized access"}"#);
    }
    let http = reqwest::Client::new();
    let upstream = upstream.as_str();
    let forwarded = match (request.method().as_str(), request.path()) {
        ("POST", "/api/v2/write") if has("org", "city cabs") && has("bucket", "fleet") && has("precision", "ms") => {
            http.post(format!("{upstream}/write?db=fleet&precision=ms")).body(body)
        }
        ("GET", "/query") if has("db", "fleet") => http.get(format!("{upstream}/query")).query(&*query),
        _ => return HttpResponse::NotFound().body(r#"{"code":"not found","message":"bucket not found"}"#),
    };
    let answer = forwarded.send().await.unwrap();
    let status = answer.status().as_u16();
    let text = answer.text().await.unwrap();
    let status = if text.contains("partial write") { 422 } else { status };
    HttpResponse::build(StatusCode::from_u16(status).unwrap()).body(text)
}

/// Starts InfluxDB and the proxy. The proxy lives as long as the test's runtime.
async fn start(bucket_options: &str) -> (Influx, InfluxSettings) {
    let influx = Influx::start();
    post(&influx, "/query", &[("q", &format!("CREATE DATABASE fleet {bucket_options}"))], "").await;
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let settings = InfluxSettings {
        token: Some("s3cret==".into()),
        org: "city cabs".to_owned(),
        database: "fleet".to_owned(),
        ..settings(&format!("http://{}", listener.local_addr().unwrap()))
    };
    let upstream = web::Data::new(influx.url());
    let app = move || App::new().app_data(upstream.clone()).default_service(web::to(forward));
    tokio::spawn(HttpServer::new(app).workers(1).disable_signals().listen(listener).unwrap().run());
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
