//! A run of sightings and ride requests, as the processor and a producer would write it.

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
    let (mut writer, mut random) = (log.writer()?, SmallRng::seed_from_u64(1));
    let mut send = |kind: usize, partition, block: EventBlock| {
        writer.send(Outgoing { topic: &topics[kind], partition, key: None, value: Some(&block.encode_to_vec()) })
    };
    let mut blocks =
        topics.each_ref().map(|topic| Vec::from_iter((0..topic.partitions()).map(|_| EventBlockBuilder::default())));
    let places: Vec<LatLng> = grid.cells().map(LatLng::from).collect();
    let (ids, sent_at_ms) = (Vec::from_iter((0..args.per_minute).map(|id| id.to_string())), now_ms());

    for minute in 0..args.minutes {
        let time_ms = START_MS + i64::from(minute) * 60_000;
        for (number, id) in ids.iter().enumerate() {
            let at_airport = random.random::<f64>() < args.airport;
            let place = places[if at_airport { places.len() / 2 } else { random.random_range(0..places.len()) }];
            let (kind, speed_kmh) = (usize::from(number % 6 == 0), random.random_range(20.0..50.0));
            let event = Event { id, time_ms, latitude: place.lat(), longitude: place.lng(), speed_kmh, product: "" };
            let partition = topics[kind].partition_for(id.as_bytes());
            if let Some(full) = blocks[kind][partition as usize].push(&event, RUN_ID, sent_at_ms) {
                send(kind, partition, full)?;
            }
        }
        let mark = ProgressMark { run_id: RUN_ID, time_ms: time_ms + 60_000, last: minute + 1 == args.minutes };
        for (kind, blocks) in blocks.iter_mut().enumerate() {
            for (partition, block) in (0..).zip(blocks) {
                block
                    .take()
                    .into_iter()
                    .chain([EventBlock::of_mark(mark)])
                    .try_for_each(|block| send(kind, partition, block))?;
            }
        }
    }
    writer.flush()?;
    Ok(json!({"events": u64::from(args.per_minute) * u64::from(args.minutes)}))
}
