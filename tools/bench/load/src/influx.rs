//! A bare writer, to compare the InfluxDB sink with. It writes the same points, but builds its requests before the
//! timing starts.

use std::time::Instant;

use anyhow::Context as _;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use taxiflow_proto::{Alert, Row};
use taxiflow_service::Context;
use taxiflow_stream::{KafkaLog, topics};

use crate::tally::scan;

#[derive(clap::Args)]
pub struct Args {
    /// Points in a request
    #[arg(long)]
    batch: usize,
    /// Requests under way at once
    #[arg(long)]
    writers: usize,
    /// Put each taxi's points together, within every so many points
    #[arg(long, default_value_t = 1)]
    group: usize,
}

struct Line {
    time_ms: i64,
    taxi_id: String,
    text: String,
}

pub fn run(ctx: &Context, args: &Args) -> anyhow::Result<Value> {
    let mut lines = read_lines(ctx)?;
    lines.sort_by_key(|line| line.time_ms);
    lines.chunks_mut(args.group).for_each(|group| group.sort_by(|a, b| a.taxi_id.cmp(&b.taxi_id)));
    let bodies: Vec<String> =
        lines.chunks(args.batch).map(|batch| batch.iter().map(|line| line.text.as_str()).collect()).collect();

    let influx = &ctx.settings.influx;
    let url = influx.url.as_ref().context("influx.url is not set")?.expose().join("write")?;
    let client = reqwest::Client::builder().no_proxy().build()?;
    let write = async |body| {
        let request = client.post(url.clone()).query(&[("db", influx.database.as_str()), ("precision", "ms")]);
        request.body(body).send().await?.error_for_status().map(drop)
    };
    let began = Instant::now();
    crate::runtime::block_on(async {
        Ok(stream::iter(bodies).map(write).buffer_unordered(args.writers).try_collect::<()>().await?)
    })?;
    Ok(json!({"points": lines.len(), "seconds": began.elapsed().as_secs_f64()}))
}

fn read_lines(ctx: &Context) -> anyhow::Result<Vec<Line>> {
    let log = KafkaLog::connect(ctx)?;
    let wire = ctx.settings.wire();
    let mut lines = Vec::new();
    scan(ctx, &*log, &topics::PROCESSED, |bytes| {
        lines.extend(wire.decode_rows(bytes)?.rows().map(position_line));
        Ok(())
    })?;
    scan(ctx, &*log, &topics::ALERTS, |bytes| {
        lines.push(alert_line(wire.decode_alert(bytes)?));
        Ok(())
    })?;
    Ok(lines)
}

fn position_line(row: Row<'_>) -> Line {
    let Row { taxi_id, time_ms, latitude, longitude, speed_kmh, avg_speed_kmh, distance_km, .. } = row;
    let outcome = row.outcome.name();
    let latency_ms = row.processed_at_ms - row.sent_at_ms;
    let text = format!(
        "position_v1,outcome={outcome},taxi={taxi_id} lat={latitude},lon={longitude},speed_kmh={speed_kmh},\
         avg_speed_kmh={avg_speed_kmh},distance_km={distance_km},latency_ms={latency_ms}i {time_ms}\n"
    );
    Line { time_ms, taxi_id: taxi_id.to_owned(), text }
}

fn alert_line(alert: Alert) -> Line {
    let kind = alert.kind().name();
    let Alert { taxi_id, time_ms, latitude, longitude, value, ended, sent_at_ms, processed_at_ms, .. } = alert;
    let text = format!(
        "alert_v1,kind={kind},taxi={taxi_id} lat={latitude},lon={longitude},value={value},ended={ended},\
         sent_at_ms={sent_at_ms}i,processed_at_ms={processed_at_ms}i {time_ms}\n"
    );
    Line { time_ms, taxi_id, text }
}
