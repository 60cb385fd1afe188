//! An open-loop load. Fixes are sent on a fixed schedule, however slow the system is, while probes time their arrival.

use std::{net::SocketAddr, sync::mpsc, thread, time::Duration};

use anyhow::{Context as _, anyhow};
use serde_json::{Value, json};
use taxiflow_service::Context;
use taxiflow_stream::KafkaLog;

use crate::{peer::Dialect, probes, schedule::Schedule, sender::Sender};

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    taxis: u32,
    /// Fixes a second
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    rate: u64,
    /// The measured time, after the warm-up
    #[arg(long)]
    seconds: f64,
    /// Seconds of load that are not measured
    #[arg(long)]
    warm_up: f64,
    /// The day of the fixes' event times. Each load on a deployment needs a later day than the one before
    #[arg(long)]
    day: u32,
    /// How long the sender sleeps when nothing is due
    #[arg(long, alias = "nap-ms", default_value_t = 1)]
    pause_ms: u64,
    #[arg(long, default_value = "taxiflow")]
    dialect: Dialect,
    /// Measure the latency to the processed topic
    #[arg(long)]
    topic: bool,
    /// Measure the latency to Redis
    #[arg(long)]
    redis: bool,
    /// Measure the latency to a WebSocket client of this gateway, which follows every taxi
    #[arg(long, value_name = "ADDR")]
    socket: Option<SocketAddr>,
    /// Connect this many clients instead, each with a viewport
    #[arg(long, requires = "socket")]
    viewports: Option<u32>,
}

pub fn run(ctx: &Context, args: &Args) -> anyhow::Result<Value> {
    let warm_up = Duration::try_from_secs_f64(args.warm_up)?;
    let length = warm_up + Duration::try_from_secs_f64(args.seconds)?;
    let schedule = &Schedule::new(args.taxis, args.rate, warm_up, length, args.day)?;
    let log = &*KafkaLog::connect(ctx)?;
    let mut sender = Sender::new(ctx, log, args.taxis, args.dialect)?;
    thread::scope(|scope| {
        // Each probe drops its end of the channel once it is listening.
        let (start_guard, all_started) = mpsc::channel();
        let for_topic = start_guard.clone();
        let for_redis = start_guard.clone();
        let for_socket = start_guard;
        let topic = move || probes::topic(ctx, log, args.dialect, schedule, for_topic);
        let redis = move || probes::redis(ctx, schedule, for_redis);
        let socket = move |gateway| scope.spawn(move || probes::sockets(gateway, args.viewports, schedule, for_socket));
        let watching = [
            ("topic", args.topic.then(|| scope.spawn(topic))),
            ("redis", args.redis.then(|| scope.spawn(redis))),
            ("socket", args.socket.map(socket)),
        ];
        sender.warm_up()?;
        let Err(mpsc::RecvError) = all_started.recv();

        send(sender, schedule, Duration::from_millis(args.pause_ms))?;
        let mut answer = json!({"fixes": schedule.fixes()});
        for (name, probe) in watching.into_iter().filter_map(|(name, probe)| Some((name, probe?))) {
            let recorder = probe.join().map_err(|_| anyhow!("it panicked")).flatten();
            answer[name] = recorder.with_context(|| format!("the {name} probe"))?.summary();
        }
        answer["seconds"] = json!(schedule.elapsed().as_secs_f64());
        Ok(answer)
    })
}

/// Sends each fix when it is due. Like the producer, this sends partly filled blocks whenever no more fixes are due.
fn send(mut sender: Sender, schedule: &Schedule, pause: Duration) -> anyhow::Result<()> {
    schedule.begin();
    let mut now = Duration::ZERO;
    for round in 0..schedule.rounds {
        for taxi in 0..schedule.taxis {
            let due = schedule.due(taxi, round);
            while due > now {
                sender.send_pending()?;
                thread::sleep((now + pause).max(due).saturating_sub(schedule.elapsed()));
                now = schedule.elapsed();
            }
            sender.push(taxi, schedule.time_ms(round))?;
        }
    }
    sender.finish()
}
