//! Compares two ways to update counters in Redis: a command for each record, and a pipeline for each batch after adding
//! up its records by key.

use std::{collections::HashMap, time::Instant};

use anyhow::{Context as _, ensure};
use redis::Connection;
use serde_json::{Value, json};
use taxiflow_service::Context;
use taxiflow_stream::fold::Fold;

const RECORDS_PER_WRITE: usize = 10_000;

type Write = fn(&mut Connection, &str, &[&str]) -> anyhow::Result<()>;

pub fn run(ctx: &Context, keys: u32, records: u32) -> anyhow::Result<Value> {
    let url = ctx.settings.redis.url.as_ref().context("redis.url is not set")?;
    let mut redis = redis::Client::open(url.expose().as_str())?.get_connection()?;
    let names: Vec<_> = (0..keys).map(|key| key.to_string()).collect();
    let records: Vec<_> = names.iter().map(String::as_str).cycle().take(records as usize).collect();
    let mut expected = HashMap::<String, u64>::new();
    records.iter().for_each(|&key| *expected.entry(key.to_owned()).or_default() += 1);

    let hash = format!("{}counters", ctx.settings.redis.key_prefix);
    let mut rate = |write: Write| {
        redis::cmd("DEL").arg(&hash).exec(&mut redis)?;
        let began = Instant::now();
        write(&mut redis, &hash, &records)?;
        let seconds = began.elapsed().as_secs_f64();
        let stored: HashMap<String, u64> = redis::cmd("HGETALL").arg(&hash).query(&mut redis)?;
        ensure!(stored == expected, "the counters in Redis are wrong");
        Ok(records.len() as f64 / seconds)
    };
    Ok(json!({"unbuffered_per_s": rate(unbuffered)?, "buffered_per_s": rate(buffered)?}))
}

fn unbuffered(redis: &mut Connection, hash: &str, records: &[&str]) -> anyhow::Result<()> {
    Ok(records.iter().try_for_each(|key| redis::cmd("HINCRBY").arg(hash).arg(key).arg(1).exec(redis))?)
}

fn buffered(redis: &mut Connection, hash: &str, records: &[&str]) -> anyhow::Result<()> {
    let mut fold = Fold::<String, u64>::with_max_records(RECORDS_PER_WRITE, RECORDS_PER_WRITE);
    for (index, &key) in records.iter().enumerate() {
        *fold.entry(key, || (key.to_owned(), 0)) += 1;
        if fold.is_full() || index + 1 == records.len() {
            let mut pipe = redis::pipe();
            for (key, count) in fold.drain() {
                pipe.cmd("HINCRBY").arg(hash).arg(key).arg(count);
            }
            pipe.exec(redis)?;
        }
    }
    Ok(())
}
