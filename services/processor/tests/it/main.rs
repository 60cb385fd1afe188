//! The processor, on the log in memory.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod behaviour;
mod clean;
mod downstream;
mod equality;
mod erasure;
mod fixture;
mod forwarding;
mod history;
mod profile_change;
mod repeated_hour;
mod replays;
mod silence;
mod taxi_limit;
mod zones;

use std::thread::JoinHandle;

use taxiflow_proto::*;
use taxiflow_service::{
    Context, Settings,
    settings::{Profile, Span},
};
use taxiflow_stream::{MemoryLog, Outgoing, Record, SharedLog, TopicSpec, topics};
use taxiflow_testkit::eventually_ok;

const START_MS: i64 = 1_700_000_000_000;

/// Returns a fix that lies `km` due north of the centre.
fn north(taxi_id: &str, seconds: i64, km: f64) -> Fix<'_> {
    Fix {
        taxi_id,
        time_ms: START_MS + seconds * 1000,
        latitude: 39.9163 + km / 111.195,
        longitude: 116.3972,
        end: false,
    }
}

/// Returns a fix for each of these minutes, of a taxi that leaves the centre at 30 km/h.
fn drive(taxi_id: &str, minutes: impl IntoIterator<Item = i64>) -> Vec<Fix<'_>> {
    minutes.into_iter().map(|minute| north(taxi_id, minute * 60, minute as f64 / 2.0)).collect()
}

/// Returns the fleet's distance, rounded to 100 m.
fn km(totals: &Totals) -> f64 {
    (totals.distance_km() * 10.0).round() / 10.0
}

/// Clears the parts of a row that differ between two runs on the same fixes.
fn without_times(row: Row<'_>) -> Row<'_> {
    Row { version: Version::default(), sent_at_ms: 0, received_at_ms: 0, processed_at_ms: 0, ..row }
}

fn circle(name: &str, km: f64) -> String {
    let Fix { latitude, longitude, .. } = north("", 0, km);
    let geometry = serde_json::json!({"type": "Point", "coordinates": [longitude, latitude]});
    serde_json::json!({"type": "Feature", "geometry": geometry, "properties": {"name": name, "radius_m": 1000}})
        .to_string()
}

struct TestProcessor {
    ctx: Context,
    log: SharedLog,
    running: Option<(Context, JoinHandle<anyhow::Result<()>>)>,
}

impl TestProcessor {
    /// The processor has one shard, unless `change` says otherwise. It is not running yet.
    fn new(change: impl FnOnce(&mut Settings)) -> Self {
        let mut settings = Settings::default();
        settings.kafka.partitions = 1;
        settings.processor.checkpoint_interval = Span::millis(20);
        settings.processor.sweep_interval = Span::days(1);
        change(&mut settings);
        let ctx = Context::new(settings);
        Self { log: MemoryLog::new(&ctx), ctx, running: None }
    }

    fn with_profile(profile: Profile) -> Self {
        Self::new(|settings| settings.rules.profile = profile)
    }

    fn started(mut self) -> Self {
        self.start();
        self
    }

    /// Stops the processor, and starts it with other settings on the same log.
    fn restart_with(&mut self, change: impl FnOnce(&mut Settings)) {
        self.stop();
        let mut settings = Settings::clone(&self.ctx.settings);
        change(&mut settings);
        self.ctx = Context::new(settings);
        self.start();
    }

    fn start(&mut self) {
        let ctx = self.ctx.with_own_shutdown();
        let log = self.log.clone();
        self.running = Some((ctx.clone(), std::thread::spawn(move || taxiflow_processor::run(ctx, log))));
    }

    fn stop(&mut self) {
        if let Some((ctx, thread)) = self.running.take() {
            ctx.shutdown.request();
            thread.join().unwrap().unwrap();
        }
    }

    fn wire(&self) -> Wire {
        self.ctx.settings.wire()
    }

    fn put(&self, spec: &TopicSpec, partition: u32, key: Option<&[u8]>, value: Option<&[u8]>) {
        self.log
            .writer()
            .unwrap()
            .send(Outgoing { topic: &self.log.ensure(spec).unwrap(), partition, key, value })
            .unwrap();
    }

    fn send_bytes(&self, value: &[u8]) {
        self.put(&topics::RAW, 0, None, Some(value));
    }

    /// Sends the fixes of a run, numbered from `first_sequence`. Run 0 stands for live fixes.
    fn send(&self, run_id: u64, first_sequence: u64, fixes: &[Fix<'_>]) {
        let raw = self.log.ensure(&topics::RAW).unwrap();
        for partition in 0..raw.partitions() {
            let mut block = FixBlockBuilder::for_run(run_id);
            for (fix, sequence) in fixes
                .iter()
                .zip(first_sequence..)
                .filter(|(fix, _)| raw.partition_for(fix.taxi_id.as_bytes()) == partition)
            {
                if run_id == 0 { block.push(*fix) } else { block.push_at(*fix, sequence) }
            }
            self.send_block(partition, block.take(time::now_ms()));
        }
    }

    fn send_block(&self, partition: u32, block: FixBlock) {
        let put = |key: Option<&[u8]>, value: &[u8]| {
            self.put(&topics::RAW, partition, key, Some(value));
            Ok::<_, ()>(())
        };
        self.wire().encode_fixes(block, put).unwrap();
    }

    fn send_heartbeat(&self, partition: u32, taxi_id: &str) {
        let heartbeats = vec![taxi_id.to_owned()];
        self.send_block(partition, FixBlock { heartbeats, sent_at_ms: time::now_ms(), ..FixBlock::default() });
    }

    /// Sends a tick for this many seconds from now, and returns the totals once every shard has read it.
    fn sweep_in(&self, seconds: i64) -> Totals {
        let shards = self.ctx.settings.kafka.partitions;
        let invalid = self.totals_when(|_| true).invalid;
        let tick = Control { kind: ControlKind::Tick.into(), at_ms: time::now_ms() + seconds * 1000 };
        for partition in 0..shards {
            self.put(&topics::RAW, partition, None, Some(&self.wire().encode_control(tick)));
            self.put(&topics::RAW, partition, None, Some(b"to show that the tick has been read"));
        }
        self.totals_when(|totals| totals.invalid >= invalid + u64::from(shards))
    }

    fn control(&self, kind: ControlKind, at_ms: i64) {
        self.send_bytes(&self.wire().encode_control(Control { kind: kind.into(), at_ms }));
    }

    fn records(&self, spec: &TopicSpec) -> Vec<Record> {
        let partitions = 0..self.log.ensure(spec).unwrap().partitions();
        partitions.flat_map(|partition| self.records_in(spec, partition)).collect()
    }

    fn records_in(&self, spec: &TopicSpec, partition: u32) -> Vec<Record> {
        let mut records = Vec::new();
        self.log
            .read_to_end(&self.log.ensure(spec).unwrap(), partition, 0, &mut |record| records.push(record))
            .unwrap();
        records
    }

    fn rows(&self, spec: &TopicSpec) -> Vec<(String, Row<'static>)> {
        let blocks: Vec<_> =
            self.records(spec).iter().map(|record| self.wire().decode_rows(record.bytes()).unwrap()).collect();
        blocks.iter().flat_map(RowBlock::rows).map(|row| (row.taxi_id.to_owned(), row.with_id(""))).collect()
    }

    fn alerts(&self, spec: &TopicSpec) -> Vec<Alert> {
        self.records(spec).iter().map(|record| self.wire().decode_alert(record.bytes()).unwrap()).collect()
    }

    fn rejects(&self) -> Vec<Reject> {
        self.records(&topics::REJECTED)
            .iter()
            .map(|record| self.wire().decode_reject(record.bytes()).unwrap())
            .collect()
    }

    /// Returns the reasons of the rejects that name a taxi.
    fn reject_reasons(&self) -> Vec<&'static str> {
        self.rejects().iter().filter(|reject| !reject.taxi_id.is_empty()).map(|reject| reject.reason().name()).collect()
    }

    /// Returns the row that the map shows for a taxi.
    fn marker(&self, taxi_id: &str) -> Row<'static> {
        let mut rows = self.rows(&topics::PROCESSED).into_iter();
        rows.rfind(|(id, row)| id == taxi_id && row.outcome.is_live()).unwrap().1
    }

    fn has_metric(&self, line: &str) -> bool {
        self.ctx.metrics.text().lines().any(|found| found == line)
    }

    fn history(&self) -> HistoryBatch {
        let mut all = HistoryBatch::default();
        self.records(&topics::HISTORY).iter().for_each(|record| all.merge(record.bytes()).unwrap());
        all
    }

    /// Makes a circle of 1 km this far north of the centre, or deletes the zone, and waits until it is on its way.
    fn put_zone(&self, id: &str, km: Option<f64>) {
        let raw_records = self.records(&topics::RAW).len() + self.ctx.settings.kafka.partitions as usize;
        let feature = km.map(|km| circle(id, km)).unwrap_or_default();
        let record = ZoneRecord { format: FORMAT, id: id.to_owned(), feature, from_file: false };
        self.put(&topics::ZONES, 0, Some(id.as_bytes()), Some(&record.encode_to_vec()));
        taxiflow_testkit::eventually("the zone to be forwarded", || self.records(&topics::RAW).len() >= raw_records);
    }

    /// Returns the fleet's totals, once they count this many fixes.
    fn totals_at(&self, fixes: u64) -> Totals {
        self.totals_when(|totals| totals.fixes() == fixes)
    }

    fn totals_when(&self, done: impl Fn(&Totals) -> bool) -> Totals {
        eventually_ok("the totals", || {
            let last = self
                .records(&topics::FLEET_METRICS)
                .pop()
                .and_then(|record| self.wire().decode_fleet(record.bytes()).unwrap().totals);
            last.filter(&done).ok_or_else(|| format!("{last:?}"))
        })
    }
}

impl Drop for TestProcessor {
    fn drop(&mut self) {
        self.stop();
    }
}
