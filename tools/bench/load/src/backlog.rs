//! Fills the raw topic as fast as Kafka accepts records.

use rand::{SeedableRng, rngs::SmallRng, seq::SliceRandom};
use serde_json::{Value, json};
use taxiflow_fleet::{Fix, Trip};
use taxiflow_proto::time::now_ms;
use taxiflow_service::Context;
use taxiflow_stream::KafkaLog;

use crate::{
    fleet::{FIRST_DAY_MS, Position, ROUND_MS},
    peer::Dialect,
    sender::Sender,
};

#[derive(clap::Args)]
pub struct Args {
    #[arg(long)]
    taxis: u32,
    /// Fixes for each taxi
    #[arg(long)]
    rounds: u32,
}

pub fn run(ctx: &Context, args: &Args) -> anyhow::Result<Value> {
    let mut sender = Sender::new(ctx, &*KafkaLog::connect(ctx)?, args.taxis, Dialect::Taxiflow)?;
    let rules = ctx.settings.rules.rules();
    let sent_at_ms = now_ms();
    let mut trips = vec![Trip::default(); args.taxis as usize];
    let mut order = Vec::from_iter(0..args.taxis);
    let mut rng = SmallRng::seed_from_u64(0);
    for round in 0..args.rounds {
        // With the same order in every round, the processor would read its state sequentially, which is faster than in
        // real use.
        order.shuffle(&mut rng);
        let time_ms = FIRST_DAY_MS + i64::from(round) * ROUND_MS;
        for &taxi in &order {
            let Position { latitude, longitude } = sender.push(taxi, time_ms)?;
            trips[taxi as usize].step(&rules, &Fix { time_ms, latitude, longitude, end: false, sent_at_ms });
        }
    }
    sender.finish()?;
    let sum = |of: fn(&Trip) -> u32| trips.iter().map(of).map(u64::from).sum::<u64>();
    Ok(json!({
        "fixes": sum(|trip| trip.counts().fixes),
        "accepted": sum(|trip| trip.counts().accepted),
        "alerts": sum(|trip| trip.counts().speed_alerts + trip.counts().geofence_alerts),
    }))
}
