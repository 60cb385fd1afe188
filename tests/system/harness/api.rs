//! A client of a service's HTTP port.

use std::{collections::BTreeMap, net::TcpStream, sync::LazyLock};

use anyhow::{Context, Result, ensure};
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::Value;
use taxiflow_testkit::DEADLINE;
use tokio_tungstenite::tungstenite::{self, Message};

/// This client keeps no idle connection, because a service may be killed between two requests.
pub(super) static HTTP: LazyLock<Client> =
    LazyLock::new(|| Client::builder().no_proxy().pool_max_idle_per_host(0).timeout(DEADLINE).build().unwrap());

#[derive(Clone, Copy)]
pub struct Api {
    port: u16,
}

impl Api {
    pub fn new(port: u16) -> Self {
        Self { port }
    }

    pub fn url(self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// Percent-encodes an id for a path or a query.
    pub fn escape(id: &str) -> String {
        id.bytes().map(|byte| format!("%{byte:02X}")).collect()
    }

    /// Returns the status of a GET request, or `None` if nothing answers.
    pub fn status(self, path: &str) -> Option<u16> {
        answer(HTTP.get(self.url(path))).ok().map(|(status, _)| status)
    }

    /// Returns the body of a GET request. Any status but 200 is an error.
    pub fn text(self, path: &str) -> Result<String> {
        let (status, body) = answer(HTTP.get(self.url(path)))?;
        ensure!(status == 200, "{path} answered {status}: {body}");
        Ok(body)
    }

    /// Returns the JSON of a route under `/api/v1`.
    pub fn get(self, route: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.text(&format!("/api/v1{route}"))?)?)
    }

    /// Returns the list `name` in a route's answer. The list must fit on one page.
    pub fn list(self, route: &str, name: &str) -> Result<Vec<Value>> {
        let page = self.get(route)?;
        ensure!(page["next_cursor"].is_null(), "{route} has a second page");
        Ok(items(&page[name]).to_vec())
    }

    pub fn taxis(self) -> Result<Vec<Value>> {
        self.list("/taxis?limit=10000", "taxis")
    }

    /// Each point of a taxi's track, jumps included.
    pub fn track(self, id: &str) -> Result<Vec<Value>> {
        self.list(&format!("/taxis/{}/track?jumps=true", Self::escape(id)), "points")
    }

    /// How many fixes the fleet's totals account for.
    pub fn fixes_counted(self) -> Result<u64> {
        Ok(self.get("/fleet")?["fixes"].as_object().context("no counts of fixes")?.values().map(count).sum())
    }

    /// Posts fixes, and returns the status and the body of the answer.
    pub fn post_positions(self, fixes: &[Value]) -> (u16, String) {
        self.post("/positions", &fixes.into())
    }

    /// Posts to a route under `/api/v1`, and returns the status and the body of the answer.
    pub fn post(self, route: &str, body: &Value) -> (u16, String) {
        answer(HTTP.post(self.url(&format!("/api/v1{route}"))).json(body)).unwrap()
    }

    /// Asks to erase a taxi, and returns the status of the answer.
    pub fn erase(self, id: &str) -> u16 {
        answer(HTTP.delete(self.url(&format!("/api/v1/taxis/{}", Self::escape(id))))).unwrap().0
    }

    /// Posts live fixes, and fails the test unless the gateway accepts the request.
    #[track_caller]
    pub fn send(self, fixes: &[Value]) {
        let (status, body) = self.post_positions(fixes);
        assert!((200..300).contains(&status), "{status}: {body}");
    }

    /// The sum of all series of a metric whose name and labels begin with `series`.
    pub fn metric(self, series: &str) -> Result<f64> {
        let text = self.text("/metrics")?;
        let lines = text.lines().filter(|line| line.strip_prefix(series).is_some_and(|rest| !rest.starts_with('_')));
        let values: Vec<f64> = lines.filter_map(|line| line.rsplit(' ').next()?.parse().ok()).collect();
        ensure!(!values.is_empty(), "there is no metric {series}");
        Ok(values.iter().sum())
    }

    /// Returns the snapshot that a new client of the live feed gets, by taxi id.
    pub fn live_snapshot(self) -> Result<BTreeMap<String, Value>> {
        let stream = TcpStream::connect(("127.0.0.1", self.port))?;
        stream.set_read_timeout(Some(DEADLINE))?;
        let (mut socket, _) = tungstenite::client(format!("ws://127.0.0.1:{}/api/v1/live", self.port), stream)?;
        let mut taxis = BTreeMap::new();
        loop {
            let Message::Text(frame) = socket.read()? else { continue };
            let frame: Value = serde_json::from_str(&frame)?;
            ensure!(frame["type"] == "snapshot", "the live feed began with {frame}");
            taxis.extend(items(&frame["taxis"]).iter().map(|taxi| (taxi["taxi_id"].to_string(), taxi.clone())));
            if frame["last"] == true {
                return Ok(taxis);
            }
        }
    }
}

fn answer(request: RequestBuilder) -> Result<(u16, String)> {
    let response = request.send()?;
    Ok((response.status().as_u16(), response.text()?))
}

#[track_caller]
pub fn count(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is not a count"))
}

#[track_caller]
pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list"))
}
