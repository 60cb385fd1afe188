//! Looks up random cells over one connection, and times each request from when it was due.

use std::{
    net::SocketAddr,
    thread,
    time::{Duration, Instant},
};

use anyhow::ensure;
use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};
use taxiflow_hex::Grid;

use crate::recorder::Recorder;

pub fn run(grid: &Grid, gateway: SocketAddr, rate: u32, requests: u32) -> anyhow::Result<Value> {
    let cells = Vec::from_iter(grid.cells());
    let mut random = SmallRng::seed_from_u64(2);
    let client = reqwest::blocking::Client::builder().no_proxy().build()?;
    let warm_up = requests / 10;
    let mut recorder = Recorder::new(requests.into())?;
    let began = Instant::now();
    for index in 0..warm_up + requests {
        let cell = cells[random.random_range(0..cells.len())];
        let due = Duration::from_secs(index.into()) / rate;
        thread::sleep(due.saturating_sub(began.elapsed()));
        let body = client.get(format!("http://{gateway}/api/v1/cells/{cell}")).send()?.error_for_status()?.bytes()?;
        if index >= warm_up {
            recorder.record(due, began.elapsed());
        }
        let answer: Value = serde_json::from_slice(&body)?;
        let is_right = answer["h3"] == cell.to_string() && answer["demand"]["20"]["32"].as_f64() > Some(0.0);
        ensure!(is_right, "the answer for the cell {cell} is {answer}");
    }
    Ok(json!({"latency": recorder.summary()}))
}
