//! `taxiflow latency`: the time from sending to processing, in a running deployment.

use std::time::Duration;

use hdrhistogram::Histogram;
use taxiflow_service::Context;
use taxiflow_stream::{KafkaLog, Start, ensure, topics};

use crate::{
    feed::{self, FeedArgs, items},
    output::print,
};

const EXAMPLES: &str = "\
With kafka.brokers set and no URL, it reads every row of the processed topic. Otherwise it listens to a gateway's live
feed, which under heavy load has only the newest row of each taxi. The clocks of sender and processor must agree.

Examples:
  taxiflow latency --duration 30s
  TAXIFLOW_KAFKA__BROKERS=localhost:9092 taxiflow latency";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct LatencyArgs {
    #[command(flatten)]
    feed: FeedArgs,

    /// How long to measure. Ctrl-C ends it sooner
    #[arg(long, default_value = "10s", value_parser = humantime::parse_duration)]
    duration: Duration,
}

pub fn run(ctx: &Context, args: &LatencyArgs) -> anyhow::Result<()> {
    let mut histogram = Histogram::<u64>::new_with_max(86_400_000, 3)?;
    let mut record = |sent_at_ms: i64, processed_at_ms: i64| {
        histogram.saturating_record(processed_at_ms.saturating_sub(sent_at_ms).max(0).cast_unsigned());
    };
    if ctx.settings.kafka.brokers.is_empty() || args.feed.is_given() {
        from_gateway(ctx, args, &mut record)?;
    } else {
        from_kafka(ctx, args.duration, &mut record)?;
    }
    anyhow::ensure!(!histogram.is_empty(), "no fix was processed meanwhile; is a producer running?");
    let [p50, p95, p99] = [50.0, 95.0, 99.0].map(|percent| histogram.value_at_percentile(percent));
    let count = histogram.len();
    let mean = histogram.mean();
    let table = format!(
        "From sending to processing, over {count} fixes\nmean  {mean:.1} ms\nP50   {p50} ms\nP95   {p95} ms\nP99   {p99} ms\n"
    );
    print(table.as_bytes())
}

fn from_gateway(ctx: &Context, args: &LatencyArgs, record: &mut impl FnMut(i64, i64)) -> anyhow::Result<()> {
    let following = args.feed.follow(ctx, &[("channels", "taxis")], |message| {
        for taxi in items(message, "taxis").iter().filter(|_| message["type"] == "taxis") {
            if let Some((sent, processed)) = taxi["sent_at_utc_ms"].as_i64().zip(taxi["processed_at_utc_ms"].as_i64()) {
                record(sent, processed);
            }
        }
        Ok(())
    });
    feed::block_on(async { tokio::time::timeout(args.duration, following).await.unwrap_or(Ok(())) })
}

fn from_kafka(ctx: &Context, duration: Duration, record: &mut impl FnMut(i64, i64)) -> anyhow::Result<()> {
    let log = KafkaLog::connect(ctx)?;
    let topic = ensure(ctx, &*log, &topics::PROCESSED)?;
    let wire = ctx.settings.wire();
    let mut reader = log.reader()?;
    for partition in 0..topic.partitions() {
        let end = ctx.wait_for(topic.name(), || log.offsets(&topic, partition))?.end;
        reader.start(&topic, partition, Start::At(end))?;
    }
    let began = std::time::Instant::now();
    while began.elapsed() < duration && !ctx.shutdown.is_requested() {
        let batches = reader.poll(Duration::from_millis(100))?;
        for block in
            batches.iter().flat_map(|batch| &batch.records).filter_map(|read| wire.decode_rows(read.bytes()).ok())
        {
            block.rows().for_each(|row| record(row.sent_at_ms, row.processed_at_ms));
        }
    }
    Ok(())
}
