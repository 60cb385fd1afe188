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

/// A fix this far due north of the centre.
fn north(taxi_id: &str, seconds: i64, km: f64) -> Fix<'_> {
    Fix {
        taxi_id,
        time_ms: START_MS + seconds * 1000,
        latitude: 39.9163 + km / 111.195,
        longitude: 116.3972,
        end: false,
    }
}

fn circle(name: &str, km: f64) -> String {
    let Fix { latitude, longitude, .. } = north("", 0, km);
    let geometry = serde_json::json!({"type": "Point", "coordinates": [longitude, latitude]});
    serde_json::json!({"type": "Feature", "geometry": geometry, "properties": {"name": name, "radius_m": 1000}})
        .to_string()
}

struct Rig {
    ctx: Context,
    log: SharedLog,
    running: Option<(Context, JoinHandle<anyhow::Result<()>>)>,
}

impl Rig {
    /// With one shard, unless `change` says otherwise. The processor is not running yet.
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
        let (ctx, log) = (self.ctx.with_own_shutdown(), self.log.clone());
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

    /// The fixes of a run from a place on, or live ones for run 0.
    fn send(&self, run_id: u64, first_place: u64, fixes: &[Fix<'_>]) {
        let raw = self.log.ensure(&topics::RAW).unwrap();
        for partition in 0..raw.partitions() {
            let mut block = FixBlockBuilder::for_run(run_id);
            for (fix, place) in fixes
                .iter()
                .zip(first_place..)
                .filter(|(fix, _)| raw.partition_for(fix.taxi_id.as_bytes()) == partition)
            {
                if run_id == 0 { block.push(*fix) } else { block.push_at(*fix, place) }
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
        let (topic, mut records) = (self.log.ensure(spec).unwrap(), Vec::new());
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

    /// The fleet's totals, once they count this many fixes.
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

impl Drop for Rig {
    fn drop(&mut self) {
        self.stop();
    }
}
