//! Sends requests on a fixed schedule, and times each from when it was due. The gateway must hold the fleet that
//! `backlog` sent, and no later fixes.

use std::{
    collections::BTreeSet,
    net::SocketAddr,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context as _, ensure};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use crate::{
    fleet::{self, Area, Position},
    recorder::Recorder,
};

const NEAREST: usize = 10;
const BOX_KM: f64 = 0.5;
/// One answer in this many is compared with a search of the whole fleet.
const CHECK_EVERY: usize = 100;
/// A request that has to wait for one of these connections is still timed from when it was due.
static CONNECTIONS: Semaphore = Semaphore::const_new(64);

#[derive(clap::Args)]
pub struct Args {
    route: Route,
    gateway: SocketAddr,
    #[arg(long)]
    taxis: u32,
    #[arg(long)]
    rounds: u32,
    /// Requests a second
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// The measured time, after the warm-up
    #[arg(long)]
    seconds: f64,
    #[arg(long)]
    warm_up: f64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Route {
    Taxi,
    Nearest,
    Box,
}

#[derive(Clone, Copy)]
enum Query {
    Taxi(u32),
    Nearest(Position),
    Box(Area),
}

pub fn run(args: &Args) -> anyhow::Result<Value> {
    let mut rng = SmallRng::seed_from_u64(2);
    let count = (args.warm_up + args.seconds) * f64::from(args.rate);
    let queries: Vec<_> = (0..count as usize).map(|_| Query::random(args, &mut rng)).collect();
    let due = |index: usize| Duration::from_secs(index as u64) / args.rate;
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let client = reqwest::Client::builder().no_proxy().timeout(Duration::from_secs(60)).build()?;

    // This thread sleeps between requests itself, because tokio's timer would add up to a millisecond to each.
    let began = Instant::now();
    let mut requests = Vec::new();
    for (index, query) in queries.iter().enumerate() {
        let request = client.get(format!("http://{}/api/v1/{}", args.gateway, query.path()));
        thread::sleep(due(index).saturating_sub(began.elapsed()));
        requests.push(runtime.spawn(async move {
            let _connection = CONNECTIONS.acquire().await?;
            let body = request.send().await?.error_for_status()?.bytes().await?;
            anyhow::Ok((began.elapsed(), index.is_multiple_of(CHECK_EVERY).then_some(body)))
        }));
    }
    let answers = runtime.block_on(futures_util::future::try_join_all(requests))?;

    let positions = fleet::last_positions(args.taxis, args.rounds);
    let mut recorder = Recorder::new(count as u64)?;
    let mut taxis_answered = Vec::new();
    for (index, (answer, query)) in answers.into_iter().zip(queries).enumerate() {
        let (answered, body) = answer?;
        if due(index).as_secs_f64() >= args.warm_up {
            recorder.record(due(index), answered);
        }
        if let Some(body) = body {
            taxis_answered.push(query.check(&serde_json::from_slice(&body)?, &positions)?);
        }
    }
    let mean_taxis = taxis_answered.iter().sum::<usize>() as f64 / taxis_answered.len() as f64;
    Ok(json!({"latency": recorder.summary(), "taxis_in_answer": mean_taxis}))
}

impl Query {
    fn random(args: &Args, rng: &mut SmallRng) -> Self {
        match args.route {
            Route::Taxi => Self::Taxi(rng.random_range(0..args.taxis)),
            Route::Nearest => Self::Nearest(Position::random(rng)),
            Route::Box => Self::Box(Area::around(Position::random(rng), BOX_KM, BOX_KM)),
        }
    }

    fn path(&self) -> String {
        match self {
            Self::Taxi(taxi) => format!("taxis/{taxi}"),
            Self::Nearest(Position { latitude, longitude }) => {
                format!("nearest?lat={latitude}&lon={longitude}&k={NEAREST}")
            }
            Self::Box(area) => format!("taxis?bbox={}", area.bbox()),
        }
    }

    /// Fails unless the answer has exactly the right taxis, and returns their number.
    fn check(&self, answer: &Value, positions: &[Position]) -> anyhow::Result<usize> {
        let mut expected = Vec::from_iter(0..positions.len());
        match *self {
            Self::Taxi(taxi) => expected = vec![taxi as usize],
            Self::Box(area) => expected.retain(|taxi| area.contains(positions[*taxi])),
            Self::Nearest(centre) => {
                expected.sort_by_cached_key(|taxi| haversine(centre, positions[*taxi]).to_bits());
                expected.truncate(NEAREST);
            }
        }
        let taxis = answer["taxis"].as_array().map_or(std::slice::from_ref(answer), Vec::as_slice);
        let number = |taxi: &Value| taxi["taxi_id"].as_str()?.parse().ok();
        let found: BTreeSet<usize> = taxis.iter().map(number).collect::<Option<_>>().context("a taxi has no id")?;
        ensure!(found == BTreeSet::from_iter(expected), "the answer to {} has the wrong taxis", self.path());
        Ok(found.len())
    }
}

/// The haversine of the angle between two positions, which grows with their distance.
fn haversine(a: Position, b: Position) -> f64 {
    let half = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let cosines = a.latitude.to_radians().cos() * b.latitude.to_radians().cos();
    half(a.latitude - b.latitude) + cosines * half(a.longitude - b.longitude)
}
