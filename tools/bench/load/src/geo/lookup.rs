//! Lookups of random cells over one connection, each timed from when it was due.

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
    let (cells, mut random) = (Vec::from_iter(grid.cells()), SmallRng::seed_from_u64(2));
    let (client, warm_up) = (reqwest::blocking::Client::builder().no_proxy().build()?, requests / 10);
    let (mut recorder, began) = (Recorder::new(requests.into())?, Instant::now());
    for place in 0..warm_up + requests {
        let (cell, due) = (cells[random.random_range(0..cells.len())], Duration::from_secs(place.into()) / rate);
        thread::sleep(due.saturating_sub(began.elapsed()));
        let body = client.get(format!("http://{gateway}/api/v1/cells/{cell}")).send()?.error_for_status()?.bytes()?;
        if place >= warm_up {
            recorder.record(due, began.elapsed());
        }
        let answer: Value = serde_json::from_slice(&body)?;
        let is_right = answer["h3"] == cell.to_string() && answer["demand"]["20"]["32"].as_f64() > Some(0.0);
        ensure!(is_right, "the answer for the cell {cell} is {answer}");
    }
    Ok(json!({"latency": recorder.summary()}))
}
