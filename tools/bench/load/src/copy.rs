//! Copies blocks from one topic to another, and does nothing else. Its rate is the most that Kafka and its client
//! allow.

use std::time::Duration;

use serde_json::Value;
use taxiflow_service::Context;
use taxiflow_stream::{KafkaLog, Outgoing, Start, ensure, topics};

pub fn run(ctx: &Context) -> anyhow::Result<Value> {
    let log = KafkaLog::connect(ctx)?;
    let raw = ensure(ctx, &*log, &topics::RAW)?;
    let processed = ensure(ctx, &*log, &topics::PROCESSED)?;
    let mut reader = log.reader()?;
    let mut writer = log.writer()?;
    for partition in 0..raw.partitions() {
        reader.start(&raw, partition, Start::Oldest)?;
    }
    while !ctx.shutdown.is_requested() {
        for batch in reader.poll(Duration::from_millis(100))? {
            for record in &batch.records {
                let value = Some(record.bytes());
                writer.send(Outgoing { topic: &processed, partition: batch.partition, key: None, value })?;
            }
        }
    }
    writer.flush()?;
    Ok(Value::Null)
}
