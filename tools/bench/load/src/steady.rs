//! An open-loop load: fixes go out on a fixed schedule, whatever comes back, while probes watch for them.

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
    /// The day of the fixes' event times. Each load on a deployment needs a later one
    #[arg(long)]
    day: u32,
    /// How long the sender sleeps when nothing is due
    #[arg(long, default_value_t = 1)]
    nap_ms: u64,
    #[arg(long, default_value = "taxiflow")]
    dialect: Dialect,
    /// Time the way to the processed topic
    #[arg(long)]
    topic: bool,
    /// Time the way to Redis
    #[arg(long)]
    redis: bool,
    /// Time the way to a WebSocket client of this gateway, which follows every taxi
    #[arg(long, value_name = "ADDR")]
    socket: Option<SocketAddr>,
    /// Connect so many clients instead, each with a viewport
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
        let (starting, all_started) = mpsc::channel();
        let [for_topic, for_redis, for_socket] = [starting.clone(), starting.clone(), starting];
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

        send(sender, schedule, Duration::from_millis(args.nap_ms))?;
        let mut answer = json!({"fixes": schedule.fixes()});
        for (name, probe) in watching.into_iter().filter_map(|(name, probe)| Some((name, probe?))) {
            let recorder = probe.join().map_err(|_| anyhow!("it panicked")).flatten();
            answer[name] = recorder.with_context(|| format!("the {name} probe"))?.summary();
        }
        answer["seconds"] = json!(schedule.elapsed().as_secs_f64());
        Ok(answer)
    })
}

/// Like the producer, it sends what is at hand whenever nothing more is due.
fn send(mut sender: Sender, schedule: &Schedule, nap: Duration) -> anyhow::Result<()> {
    schedule.begin();
    let mut now = Duration::ZERO;
    for round in 0..schedule.rounds {
        for taxi in 0..schedule.taxis {
            let due = schedule.due(taxi, round);
            while due > now {
                sender.send_what_is_at_hand()?;
                thread::sleep((now + nap).max(due).saturating_sub(schedule.elapsed()));
                now = schedule.elapsed();
            }
            sender.push(taxi, schedule.time_ms(round))?;
        }
    }
    sender.finish()
}
