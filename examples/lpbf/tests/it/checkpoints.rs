//! A checkpoint of every format restores, and a checkpoint of a later format is refused.
//!
//! Each folder `tests/fixtures/format-N` holds the state topic of a single shard, as the first release with that
//! format wrote it. A file is one record, and is named `<offset>-<key>.bin`. Release 1 wrote `format-1`.
//!
//! After a change of the format, run these tests with `WRITE_FIXTURE` set to a new folder, and keep the old folders.
//! The fixtures hold the pixels of [`tile`], so that function must not change.

use std::{collections::BTreeMap, env, fs, path::Path, thread};

use lpbf::{Tile, stage, tiff};
use serde::Serialize;
use serde_json::{Value, json};
use taxiflow_proto::{CheckpointHead, Message, decode};
use taxiflow_service::{Context, Settings, settings::Span};
use taxiflow_stream::{MemoryLog, Outgoing, Partitions, Record, SharedLog, Topic, TopicSpec};
use taxiflow_testkit::eventually;

const TILES_PER_LAYER: u64 = 2;
const LAYERS_BEFORE_CHECKPOINT: u64 = 3;
const LAYERS: u64 = 5;

/// The values of the state topic's records, by file name.
type Checkpoint = BTreeMap<String, Vec<u8>>;

/// A record of `lpbf.tiles`. The test spells out its field names, because they are part of the stored format.
#[derive(Serialize)]
struct TileRecord {
    label: Value,
    tif: Result<serde_bytes::ByteBuf, String>,
}

/// Returns a tile with a hot spot that moves from layer to layer, so that its outliers depend on the layers below.
fn tile(layer: u64, tile_id: u64) -> Tile {
    let pixel = |index: u64| {
        let row = index / 20;
        let column = index % 20;
        let is_hot = row.abs_diff(5 + layer) + column.abs_diff(6 + 5 * tile_id) <= 2;
        (if is_hot { 50_000 } else { 16_000 }) + (index * 37 + layer * 101) as u16 % 1024
    };
    Tile::new(20, (0..20 * 16).map(pixel).collect()).unwrap()
}

/// A log in memory with one shard, on which the stage writes a checkpoint only when it stops.
struct Harness {
    ctx: Context,
    log: SharedLog,
}

impl Harness {
    fn new() -> Self {
        let mut settings = Settings::default();
        settings.kafka.partitions = 1;
        settings.processor.checkpoint_interval = Span::secs(600);
        let ctx = Context::new(settings);
        Self { log: MemoryLog::new(&ctx), ctx }
    }

    /// Makes a log that holds the checkpoint. The tiles before the checkpoint are replaced by unreadable records, so
    /// the windows can come only from the checkpoint.
    fn restoring(checkpoint: &Checkpoint) -> Self {
        let harness = Self::new();
        for (name, value) in checkpoint {
            harness.put("lpbf.state", name.split(['-', '.']).nth(1), value);
        }
        for _ in 0..LAYERS_BEFORE_CHECKPOINT * TILES_PER_LAYER {
            harness.put("lpbf.tiles", None, b"unreadable");
        }
        harness
    }

    fn topic(&self, name: &'static str) -> Topic {
        self.log.ensure(&TopicSpec { name, partitions: Partitions::One, compacted: name == "lpbf.state" }).unwrap()
    }

    fn put(&self, topic: &'static str, key: Option<&str>, value: &[u8]) {
        let topic = &self.topic(topic);
        let record = Outgoing { topic, partition: 0, key: key.map(str::as_bytes), value: Some(value) };
        self.log.writer().unwrap().send(record).unwrap();
    }

    fn records(&self, topic: &'static str) -> Vec<Record> {
        let mut records = Vec::new();
        self.log.read_to_end(&self.topic(topic), 0, 0, &mut |record| records.push(record)).unwrap();
        records
    }

    fn run_stage(&self, ctx: &Context) -> anyhow::Result<()> {
        stage::run(ctx, &self.log, ctx.health.probe("stage"))
    }

    /// Sends the tiles of these layers, runs the stage until it has reported on all of them, and stops the stage.
    fn analyse(&self, layers: std::ops::Range<u64>) {
        let mut expected_reports = self.records("lpbf.clusters").len();
        for batch_id in layers.start * TILES_PER_LAYER..layers.end * TILES_PER_LAYER {
            let layer = batch_id / TILES_PER_LAYER;
            let tile_id = batch_id % TILES_PER_LAYER;
            let id = json!({"batch_id": batch_id, "print_id": "print", "tile_id": tile_id, "layer": layer});
            let label = json!({"run": 7, "place": batch_id, "asked_at_us": 0, "id": id});
            let tif = Ok(tiff::encode(&tile(layer, tile_id)).unwrap().into());
            let message = rmp_serde::to_vec_named(&TileRecord { label, tif }).unwrap();
            self.put("lpbf.tiles", None, &[&[1], &message[..]].concat());
            expected_reports += 1;
        }
        let ctx = self.ctx.with_own_shutdown();
        thread::scope(|scope| {
            let stop = ctx.shutdown.on_drop();
            let stage = scope.spawn(|| self.run_stage(&ctx));
            eventually("the reports", || {
                stage.is_finished() || self.records("lpbf.clusters").len() >= expected_reports
            });
            drop(stop);
            stage.join().unwrap().unwrap();
        });
    }

    /// Returns the reports of all three queries on the layers that follow the checkpoint.
    fn later_reports(&self) -> Vec<Value> {
        let topics = ["lpbf.saturation", "lpbf.outliers", "lpbf.clusters"];
        let records = topics.into_iter().flat_map(|topic| self.records(topic));
        let reports = records.map(|record| rmp_serde::from_slice::<Value>(&record.bytes()[1..]).unwrap());
        let first_later_tile = LAYERS_BEFORE_CHECKPOINT * TILES_PER_LAYER;
        reports.filter(|report| report["label"]["place"].as_u64().unwrap() >= first_later_tile).collect()
    }

    fn checkpoint(&self) -> Checkpoint {
        let file = |record: Record| {
            let key = str::from_utf8(record.key.as_deref().unwrap()).unwrap();
            (format!("{:02}-{key}.bin", record.offset), record.bytes().to_vec())
        };
        self.records("lpbf.state").into_iter().map(file).collect()
    }
}

/// Runs the stage twice, so that the checkpoint has a snapshot and a delta.
fn write_checkpoint() -> Checkpoint {
    let harness = Harness::new();
    harness.analyse(0..1);
    harness.analyse(1..LAYERS_BEFORE_CHECKPOINT);
    harness.checkpoint()
}

fn assert_continues_like_an_undisturbed_run(checkpoint: &Checkpoint) {
    let undisturbed = Harness::new();
    undisturbed.analyse(0..LAYERS);
    let expected = undisturbed.later_reports();
    let with_cluster = expected.iter().filter(|report| report["finding"]["Clusters"]["centroids"][0].is_object());
    assert_eq!(with_cluster.count(), 4, "each later tile has a cluster, which takes the two layers below it");

    let restored = Harness::restoring(checkpoint);
    restored.analyse(LAYERS_BEFORE_CHECKPOINT..LAYERS);
    assert_eq!(restored.later_reports(), expected);
}

#[test]
fn a_checkpoint_of_release_1_continues_to_the_reports_of_an_undisturbed_run() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1");
    let mut checkpoint = Checkpoint::new();
    for file in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        checkpoint.insert(file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap());
    }
    assert_continues_like_an_undisturbed_run(&checkpoint);
}

#[test]
fn a_checkpoint_of_this_release_continues_to_the_reports_of_an_undisturbed_run() {
    let checkpoint = write_checkpoint();
    assert_continues_like_an_undisturbed_run(&checkpoint);

    if let Some(folder) = env::var_os("WRITE_FIXTURE") {
        fs::create_dir(&folder).unwrap();
        for (name, value) in checkpoint {
            fs::write(Path::new(&folder).join(name), value).unwrap();
        }
    }
}

#[test]
fn a_checkpoint_of_a_later_format_is_refused_and_left_as_it_is() {
    let mut checkpoint = write_checkpoint();
    let newest_head = checkpoint.values_mut().next_back().unwrap();
    let mut head: CheckpointHead = decode(newest_head).unwrap();
    head.stage_format += 1;
    *newest_head = head.encode_to_vec();

    let harness = Harness::restoring(&checkpoint);
    let error = thread::scope(|scope| {
        let _stop = harness.ctx.shutdown.on_drop();
        let stage = scope.spawn(|| harness.run_stage(&harness.ctx));
        eventually("the stage to refuse the checkpoint", || stage.is_finished());
        format!("{:#}", stage.join().unwrap().unwrap_err())
    });
    assert!(error.contains("lpbf.state") && error.contains("from a later release"), "{error}");
    assert_eq!(harness.checkpoint(), checkpoint);
}
