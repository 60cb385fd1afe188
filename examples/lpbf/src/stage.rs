//! The queries as a stage: a [`Window`] for each print and tile, which the runtime saves, restores and moves.

use anyhow::{Result, anyhow};
use taxiflow_service::{Context, Probe, Throttle, metrics::Counter};
use taxiflow_stream::{
    SharedLog, Topic,
    shard::{self, Checkpointed, Input, Job, Outputs, Stage, State},
};

use crate::{
    Tile,
    messages::{self, Finding, Label, Report, Scan},
    queries::{Findings, Window},
    tiff,
};

const JOB: Job = Job { name: "lpbf", input: messages::TILES, state: messages::STATE };
/// A report lists at most this many outliers, because all outliers of a tile might not fit in a record.
const LISTED_OUTLIERS: usize = 100;

/// Runs until a shutdown is requested, and then hands its shards over.
pub fn run(ctx: &Context, log: &SharedLog, probe: Probe) -> Result<()> {
    let topics = messages::result_topics(ctx, &**log)?;
    let rejected = ctx.metrics.counter("lpbf_rejected", "Tiles that could not be analysed", &[]);
    let skipped = ctx.metrics.counter("lpbf_skipped", "Records that gave no report", &[]);
    shard::run(ctx, log, JOB, probe, move |shard| Detector {
        shard,
        topics: topics.clone(),
        rejected: rejected.clone(),
        skipped: skipped.clone(),
        throttle: Throttle::default(),
    })
}

struct Detector {
    shard: u32,
    topics: Vec<Topic>,
    rejected: Counter,
    skipped: Counter,
    throttle: Throttle,
}

impl Stage for Detector {
    type Value = Window;
    /// The id of the run that the windows are from, as eight little-endian bytes. It is empty before the first tile.
    type Own = Vec<u8>;
    const FORMAT: u32 = 1;

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        let Some(Scan { label, tif }) = self.scan(input) else { return };
        if state.own != label.run.to_le_bytes() {
            begin_run(label.run, state);
        }
        let tile = match tif.map_err(|reason| anyhow!(reason)).and_then(|tif| tiff::decode(tif)) {
            Ok(tile) => tile,
            Err(reason) => return self.reject(&label, format!("{reason:#}"), out),
        };
        let Findings { saturated, outliers, centroids } = state.keyed.entry(&label.key()).push(tile);

        let first = outliers.iter().take(LISTED_OUTLIERS).copied().collect();
        self.emit(&label, Finding::Saturation { saturated }, out);
        self.emit(&label, Finding::Outliers { count: outliers.len(), first }, out);
        self.emit(&label, Finding::Clusters { saturated, centroids }, out);
    }

    fn set_aside(&mut self, input: Input<'_>, reason: &str, _: &mut State<Self>, out: &mut Outputs) {
        if let Some(scan) = self.scan(input) {
            self.reject(&scan.label, reason.to_owned(), out);
        }
    }
}

/// Forgets the layers of the run before.
fn begin_run(run: u64, state: &mut State<Detector>) {
    for key in state.keyed.iter().map(|(key, _)| key.to_owned()).collect::<Vec<_>>() {
        state.keyed.remove(&key);
    }
    state.own = run.to_le_bytes().to_vec();
}

impl Detector {
    /// Decodes the record. An unreadable record is counted and skipped.
    fn scan<'a>(&mut self, input: Input<'a>) -> Option<Scan<'a>> {
        messages::decode(input.record.bytes()).inspect_err(|error| self.skip(error)).ok()
    }

    fn emit(&mut self, label: &Label, finding: Finding, out: &mut Outputs) {
        let topic = &self.topics[finding.index()];
        match messages::encode(&Report { label: label.clone(), finding }) {
            Ok(report) => out.push(topic, self.shard, Some(&label.key()), report),
            Err(error) => self.skip(&error),
        }
    }

    fn reject(&mut self, label: &Label, reason: String, out: &mut Outputs) {
        self.rejected.inc();
        if self.throttle.allows() {
            tracing::warn!(batch_id = label.id.batch_id, %reason, "rejected a tile");
        }
        self.emit(label, Finding::Rejected { reason }, out);
    }

    fn skip(&mut self, error: &anyhow::Error) {
        self.skipped.inc();
        if self.throttle.allows() {
            tracing::warn!(shard = self.shard, error = format!("{error:#}"), "skipped a record");
        }
    }
}

/// To change the layout, raise `FORMAT`, keep the reader of the old format, and convert its result in `load`. Then add
/// a fixture of the new format, as `tests/it/checkpoints.rs` describes.
impl Checkpointed for Window {
    fn save(&self, out: &mut Vec<u8>) {
        for tile in &self.tiles {
            out.extend([tile.rows(), tile.columns()].into_iter().flat_map(|side| (side as u16).to_le_bytes()));
            tile.write_pixels(out);
        }
    }

    fn load(bytes: &[u8], format: u32) -> Option<Self> {
        match format {
            1 => read_format_1(bytes),
            _ => None,
        }
    }
}

/// In format 1, each tile is its number of rows, its number of columns and its pixels, all 16-bit little-endian.
fn read_format_1(bytes: &[u8]) -> Option<Window> {
    let (mut words, odd) = bytes.as_chunks::<2>();
    let mut tiles = Vec::new();
    while let [rows, columns, rest @ ..] = words {
        let [rows, columns] = [rows, columns].map(|&side| usize::from(u16::from_le_bytes(side)));
        let (pixels, rest) = rest.split_at_checked(rows * columns)?;
        tiles.push(Tile::new(columns, pixels.iter().map(|&pixel| u16::from_le_bytes(pixel)).collect())?);
        words = rest;
    }
    (odd.is_empty() && words.is_empty() && tiles.len() <= 2).then_some(Window { tiles })
}
