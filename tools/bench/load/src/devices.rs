//! Devices that post single fixes to a gateway on a fixed schedule, each on a connection of its own.
//!
//! A fix is timed from when it was due until its answer. HTTP is written by hand here, because a client library would
//! take most of a core from the gateway that is being measured.

use std::{
    cell::RefCell,
    net::SocketAddr,
    time::{Duration, Instant},
};

use anyhow::{Context as _, ensure};
use futures_util::{TryStreamExt, stream::FuturesUnordered};
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
};

use crate::{
    fleet::{ROUND_MS, Taxi},
    recorder::Recorder,
    runtime::block_on,
};

/// The most fixes that the gateway takes in one request.
const MAX_FIXES_PER_REQUEST: u32 = 50_000;

#[derive(clap::Args)]
pub struct FleetArgs {
    gateway: SocketAddr,
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_FIXES_PER_REQUEST)))]
    taxis: u32,
    /// The event time of round 0
    #[arg(long)]
    start_ms: i64,
    /// How many rounds each taxi sends
    #[arg(long)]
    rounds: u32,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    fleet: FleetArgs,
    /// The rounds that were sent before
    #[arg(long, default_value_t = 0)]
    first_round: u32,
    /// Fixes a second, of all taxis together
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    rate: u32,
    /// The seconds at the start that are not measured
    #[arg(long, default_value_t = 0.0)]
    warm_up: f64,
}

impl FleetArgs {
    /// Moves the taxi by one round, and returns its fix as a line of JSON.
    fn next_fix(&self, number: u32, taxi: &mut Taxi, round: u32) -> String {
        let position = taxi.drive();
        let time_ms = self.start_ms + i64::from(round) * ROUND_MS;
        format!(
            "{{\"taxi_id\":{number},\"timestamp_ms\":{time_ms},\"latitude\":{},\"longitude\":{}}}\n",
            position.latitude, position.longitude
        )
    }
}

/// Posts all rounds as fast as the gateway takes them, in large requests.
pub fn fill(args: &FleetArgs) -> anyhow::Result<Value> {
    block_on(async {
        let mut connection = Connection::open(args.gateway).await?;
        let mut taxis: Vec<_> = (0..args.taxis).map(Taxi::new).collect();
        let rounds: Vec<_> = (0..args.rounds).collect();
        for part in rounds.chunks((MAX_FIXES_PER_REQUEST / args.taxis) as usize) {
            let mut body = String::new();
            for &round in part {
                body.extend((0..).zip(&mut taxis).map(|(number, taxi)| args.next_fix(number, taxi, round)));
            }
            connection.post(&body).await?;
        }
        Ok(json!({"fixes": u64::from(args.taxis) * u64::from(args.rounds)}))
    })
}

pub fn run(args: &Args) -> anyhow::Result<Value> {
    let Args { fleet, first_round, rate, warm_up } = args;
    let fixes = u64::from(fleet.taxis) * u64::from(fleet.rounds);
    let recorder = RefCell::new(Recorder::new(fixes)?);
    let mut taxis: Vec<_> = (0..fleet.taxis).map(Taxi::new).collect();
    for taxi in &mut taxis {
        (0..*first_round).for_each(|_| _ = taxi.drive());
    }
    let seconds = block_on(async {
        let began = Instant::now();
        let send_rounds = async |number: u32, mut taxi: Taxi| {
            // The gateway does not wait long for a connection's first request, so a device connects when that is due.
            tokio::time::sleep(Duration::from_secs(number.into()) / *rate).await;
            let mut connection = Connection::open(fleet.gateway).await?;
            for round in 0..fleet.rounds {
                let due = Duration::from_secs(u64::from(round) * u64::from(fleet.taxis) + u64::from(number)) / *rate;
                tokio::time::sleep_until((began + due).into()).await;
                connection.post(&fleet.next_fix(number, &mut taxi, first_round + round)).await?;
                if due.as_secs_f64() >= *warm_up {
                    recorder.borrow_mut().record(due, began.elapsed());
                }
            }
            anyhow::Ok(())
        };
        let devices: FuturesUnordered<_> = (0..).zip(taxis).map(|(number, taxi)| send_rounds(number, taxi)).collect();
        devices.try_collect::<()>().await?;
        Ok(began.elapsed().as_secs_f64())
    })?;
    Ok(json!({"fixes": fixes, "seconds": seconds, "latency": recorder.borrow().summary()}))
}

struct Connection(BufReader<TcpStream>);

impl Connection {
    async fn open(gateway: SocketAddr) -> anyhow::Result<Self> {
        let stream = TcpStream::connect(gateway).await?;
        stream.set_nodelay(true)?;
        Ok(Self(BufReader::new(stream)))
    }

    /// Posts fixes, and fails unless the gateway accepts them all.
    async fn post(&mut self, body: &str) -> anyhow::Result<()> {
        let length = body.len();
        let request = format!("POST /api/v1/positions HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n");
        self.0.write_all((request + body).as_bytes()).await?;

        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            ensure!(self.0.read_line(&mut head).await? > 0, "the gateway has closed a connection");
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut answer = vec![0; length.context("an answer has no length")?];
        self.0.read_exact(&mut answer).await?;
        let answer = String::from_utf8_lossy(&answer);
        ensure!(
            head.starts_with("HTTP/1.1 200") && answer.contains("\"rejected\":0"),
            "the gateway says {head}{answer}"
        );
        Ok(())
    }
}
