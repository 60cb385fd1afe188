//! Writes a run of sightings and ride requests, as the processor and a producer would.

use rand::{Rng, SeedableRng, rngs::SmallRng};
use serde_json::{Value, json};
use taxiflow_hex::{Grid, LatLng};
use taxiflow_proto::{Event, EventBlock, EventBlockBuilder, Message, ProgressMark, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::{KafkaLog, Outgoing, ensure, topics};

const RUN_ID: u64 = 1;
const START_MS: i64 = 1_200_000_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// Events in each minute, each from a taxi or rider of its own. One in six is a ride request
    #[arg(long)]
    per_minute: u32,
    #[arg(long)]
    minutes: u32,
    /// The share of the events that are in one cell
    #[arg(long, default_value_t = 0.0)]
    airport: f64,
}

pub fn run(ctx: &Context, grid: &Grid, args: &Args) -> anyhow::Result<Value> {
    let log = KafkaLog::connect(ctx)?;
    let topics = [ensure(ctx, &*log, &topics::SIGHTINGS)?, ensure(ctx, &*log, &topics::RIDE_REQUESTS)?];
    let mut writer = log.writer()?;
    let mut random = SmallRng::seed_from_u64(1);
    // `kind` is an index into `topics`: 0 for sightings, and 1 for ride requests.
    let mut send = |kind: usize, partition, block: EventBlock| {
        writer.send(Outgoing { topic: &topics[kind], partition, key: None, value: Some(&block.encode_to_vec()) })
    };
    let mut blocks =
        topics.each_ref().map(|topic| Vec::from_iter((0..topic.partitions()).map(|_| EventBlockBuilder::default())));
    let positions: Vec<LatLng> = grid.cells().map(LatLng::from).collect();
    let ids = Vec::from_iter((0..args.per_minute).map(|id| id.to_string()));
    let sent_at_ms = now_ms();

    for minute in 0..args.minutes {
        let time_ms = START_MS + i64::from(minute) * 60_000;
        for (number, id) in ids.iter().enumerate() {
            let at_airport = random.random::<f64>() < args.airport;
            let position =
                positions[if at_airport { positions.len() / 2 } else { random.random_range(0..positions.len()) }];
            let kind = usize::from(number % 6 == 0);
            let speed_kmh = random.random_range(20.0..50.0);
            let event =
                Event { id, time_ms, latitude: position.lat(), longitude: position.lng(), speed_kmh, product: "" };
            let partition = topics[kind].partition_for(id.as_bytes());
            if let Some(full) = blocks[kind][partition as usize].push(&event, RUN_ID, sent_at_ms) {
                send(kind, partition, full)?;
            }
        }
        let progress = ProgressMark { run_id: RUN_ID, time_ms: time_ms + 60_000, last: minute + 1 == args.minutes };
        for (kind, blocks) in blocks.iter_mut().enumerate() {
            for (partition, block) in (0..).zip(blocks) {
                if let Some(unfinished) = block.take() {
                    send(kind, partition, unfinished)?;
                }
                send(kind, partition, EventBlock::of_mark(progress))?;
            }
        }
    }
    writer.flush()?;
    Ok(json!({"events": u64::from(args.per_minute) * u64::from(args.minutes)}))
}
