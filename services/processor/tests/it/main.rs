//! The processor, on the log in memory.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod behaviour;
mod equality;
mod fixture;
mod silence;
mod zones;

use std::thread::JoinHandle;

use taxiflow_proto::*;
use taxiflow_service::{Context, Settings, settings::Span};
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
            let put = |key: Option<&[u8]>, value: &[u8]| {
                self.put(&topics::RAW, partition, key, Some(value));
                Ok::<_, ()>(())
            };
            self.wire().encode_fixes(block.take(time::now_ms()), put).unwrap();
        }
    }

    fn control(&self, kind: ControlKind, at_ms: i64) {
        self.send_bytes(&self.wire().encode_control(Control { kind: kind.into(), at_ms }));
    }

    fn records(&self, spec: &TopicSpec) -> Vec<Record> {
        let topic = self.log.ensure(spec).unwrap();
        let mut records = Vec::new();
        for partition in 0..topic.partitions() {
            self.log.read_to_end(&topic, partition, 0, &mut |record| records.push(record)).unwrap();
        }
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
