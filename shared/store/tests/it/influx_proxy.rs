//! A proxy in front of a real InfluxDB 1.x, which stands in for the later versions and for a server that limits its rate.
//!
//! It requires what InfluxDB's documentation asks for: `Authorization: Token …` on the routes of 2.x, `org`, `bucket`
//! and `precision` on `/api/v2/write`, and the bucket's name as `db` on `/query`. Its answers follow the source code of
//! InfluxDB 2.8 and 3.7. The queries themselves still run on 1.x.

use std::{
    collections::HashMap,
    net::TcpListener,
    time::{Duration, Instant},
};

use actix_web::{
    App, HttpRequest, HttpResponse, HttpServer,
    http::{KeepAlive, StatusCode},
    web,
};
use parking_lot::Mutex;
use serde_json::{Value, json};
use taxiflow_service::settings::InfluxSettings;
use taxiflow_store::InfluxStore;
use taxiflow_testkit::Influx;

use crate::influx::{post, settings};

const PAUSE_S: u64 = 1;

#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    V1,
    /// Answers a partial write with 422.
    V2,
    /// Ignores the parameters of a query.
    V3_6,
    /// Sends nothing for a statement that has no rows, and cannot delete.
    V3_7,
}

pub struct Proxy {
    http: reqwest::Client,
    upstream: String,
    version: Version,
    /// The status and the body with which every write is answered, if there are any.
    pub write_answer: Mutex<Option<(StatusCode, &'static str)>>,
    pub quota: Mutex<Option<Quota>>,
}

/// Lets one write through, and then asks for a pause.
pub struct Quota {
    status: StatusCode,
    is_used: bool,
    paused_until: Option<Instant>,
    pub pauses: usize,
    /// The requests that came during a pause.
    pub early_requests: usize,
}

impl Quota {
    pub fn answering(status: StatusCode) -> Self {
        Self { status, is_used: false, paused_until: None, pauses: 0, early_requests: 0 }
    }

    fn refusal(&mut self, is_write: bool) -> Option<HttpResponse> {
        if self.paused_until.is_some_and(|end| Instant::now() < end) {
            self.early_requests += 1;
        } else if !is_write || !std::mem::replace(&mut self.is_used, true) {
            return None;
        } else {
            self.is_used = false;
            self.pauses += 1;
            self.paused_until = Some(Instant::now() + Duration::from_secs(PAUSE_S));
        }
        Some(HttpResponse::build(self.status).insert_header(("retry-after", PAUSE_S)).body("over the quota"))
    }
}

impl Proxy {
    /// Creates the bucket `fleet` and starts the proxy, which lives as long as the test's runtime.
    pub async fn start(influx: &Influx, version: Version, bucket_options: &str) -> (web::Data<Self>, InfluxSettings) {
        post(influx, "/query", &[("q", &format!("CREATE DATABASE fleet {bucket_options}"))], "").await;
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let settings = InfluxSettings {
            token: (version != Version::V1).then(|| "s3cret==".into()),
            org: "city cabs".to_owned(),
            database: "fleet".to_owned(),
            ..settings(&format!("http://{}", listener.local_addr().unwrap()))
        };
        let proxy = web::Data::new(Self {
            http: reqwest::Client::new(),
            upstream: influx.url(),
            version,
            write_answer: Mutex::default(),
            quota: Mutex::default(),
        });
        let shared = proxy.clone();
        let app = move || {
            let body_limit = web::PayloadConfig::new(8 << 20);
            App::new().app_data(shared.clone()).app_data(body_limit).default_service(web::to(forward))
        };
        // On a busy machine, the default timeouts of five seconds would close connections that a test still uses.
        let server = HttpServer::new(app).keep_alive(KeepAlive::Os).client_request_timeout(Duration::ZERO);
        tokio::spawn(server.workers(1).disable_signals().listen(listener).unwrap().run());
        (proxy, settings)
    }
}

pub async fn start_version_3() -> (Influx, InfluxStore) {
    let influx = Influx::start();
    let (_, settings) = Proxy::start(&influx, Version::V3_7, "").await;
    (influx, InfluxStore::new(&settings).unwrap())
}

async fn forward(proxy: web::Data<Proxy>, request: HttpRequest, body: web::Bytes) -> HttpResponse {
    let query = web::Query::<HashMap<String, String>>::from_query(request.query_string()).unwrap().into_inner();
    let has = |name: &str, value: &str| query.get(name).is_some_and(|given| given == value);
    let has_token = request.headers().get("authorization").is_some_and(|header| header == "Token s3cret==");
    if proxy.version != Version::V1 && !has_token {
        return HttpResponse::Unauthorized().body(r#"{"code":"unauthorized","message":"unauthorized access"}"#);
    }
    let is_write = request.path().ends_with("/write");
    if let Some(refusal) = proxy.quota.lock().as_mut().and_then(|quota| quota.refusal(is_write)) {
        return refusal;
    }
    if let Some((status, text)) = proxy.write_answer.lock().filter(|_| is_write) {
        return HttpResponse::build(status).body(text);
    }
    if proxy.version == Version::V3_6 && query.get("q").is_some_and(|statement| statement.contains("$taxi")) {
        let error = "Bind parameter '$taxi' was referenced in the InfluxQL statement but its value is undefined.";
        return HttpResponse::InternalServerError().body(error);
    }

    if proxy.version == Version::V3_7 && query.get("q").is_some_and(|statement| statement.starts_with("DELETE")) {
        return HttpResponse::InternalServerError().body("This feature is not implemented: DELETE");
    }

    let http = &proxy.http;
    let upstream = &proxy.upstream;
    let write = || http.post(format!("{upstream}/write?db=fleet&precision={}", query["precision"])).body(body);
    let forwarded = match (request.method().as_str(), request.path()) {
        ("POST", "/write") if proxy.version == Version::V1 && has("db", "fleet") => write(),
        ("POST", "/api/v2/write") if has("org", "city cabs") && has("bucket", "fleet") => write(),
        ("GET", "/query") if has("db", "fleet") => http.get(format!("{upstream}/query")).query(&query),
        ("POST", "/query") if has("db", "fleet") => http.post(format!("{upstream}/query")).query(&query),
        _ => return HttpResponse::NotFound().body(r#"{"code":"not found","message":"bucket not found"}"#),
    };
    let answer = forwarded.send().await.unwrap();
    let status = answer.status().as_u16();
    let text = answer.text().await.unwrap();
    let status = if proxy.version == Version::V2 && text.contains("partial write") { 422 } else { status };
    let text = if proxy.version == Version::V3_7 && !is_write { without_empty_chunks(&text) } else { text };
    HttpResponse::build(StatusCode::from_u16(status).unwrap()).content_type("application/json").body(text)
}

fn without_empty_chunks(answer: &str) -> String {
    let is_empty = |chunk: &str| {
        let result = &serde_json::from_str::<Value>(chunk).unwrap()["results"][0];
        *result == json!({"statement_id": result["statement_id"]})
    };
    answer.lines().filter(|chunk| !is_empty(chunk)).collect()
}
