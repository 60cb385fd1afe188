//! A stage that counts words, for the tests of the shard runtime. It answers the word `epoch` with the shard's epoch.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::JoinHandle,
};

use taxiflow_proto::{CheckpointHead, decode};
use taxiflow_service::{Context, Settings, settings::Guarantee};
use taxiflow_stream::{shard::*, *};

use crate::{EVENTS, Fixture};

const COUNTS: TopicSpec = TopicSpec { name: "counts", partitions: Partitions::Like(&EVENTS), compacted: false };
pub const POLICY: FolderPolicy = FolderPolicy { recomputed: &[COUNTS, JOB.state], with_tail: &[] };
pub const JOB: Job =
    Job { name: "words", input: EVENTS, state: TopicSpec { name: "state", compacted: true, ..COUNTS } };

/// A count that is stored as the length of a vector, so that the word `big` can have megabytes of state.
#[derive(Default)]
struct Count(Vec<u8>);

impl Checkpointed for Count {
    fn save(&self, out: &mut Vec<u8>) {
        out.extend(&self.0);
    }

    fn load(bytes: &[u8], _: u32) -> Option<Self> {
        Some(Self(bytes.to_vec()))
    }
}

struct WordCounter<const FORMAT: u32> {
    counts: Topic,
    shard: u32,
    has_panicked_once: Arc<AtomicBool>,
}

impl<const FORMAT: u32> Stage for WordCounter<FORMAT> {
    type Value = Count;
    type Own = Count;
    const FORMAT: u32 = FORMAT;

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        let word = crate::text(input.record);
        state.own.0.push(0);
        assert!(word != "poison", "cannot count poison");
        assert!(word != "flaky" || self.has_panicked_once.swap(true, Ordering::Relaxed), "a passing fault");
        if word == "epoch" {
            return out.push(&self.counts, self.shard, None, input.epoch.to_string().into_bytes());
        }
        if let Some(word) = word.strip_prefix('-') {
            state.keyed.remove(word);
            return;
        }
        let count = &mut state.keyed.entry(&word).0;
        count.resize(count.len() + if word == "big" { 700_000 } else { 1 }, 7);
        out.push(
            &self.counts,
            self.shard,
            None,
            format!("{word}={} of {}", count.len(), state.own.0.len()).into_bytes(),
        );
    }

    fn set_aside(&mut self, _: Input<'_>, reason: &str, _: &mut State<Self>, out: &mut Outputs) {
        out.push(&self.counts, self.shard, None, reason.into());
    }
}

pub struct Running {
    pub ctx: Context,
    pub thread: JoinHandle<anyhow::Result<()>>,
}

pub fn start<const FORMAT: u32>(fixture: &Fixture, guarantee: Guarantee) -> Running {
    let mut settings = Settings::clone(&fixture.ctx.settings);
    settings.processor.guarantee = guarantee;
    let ctx = Context::new(settings);
    let counts = fixture.topic(&COUNTS);
    let has_panicked_once = Arc::<AtomicBool>::default();
    let new_stage = move |shard| WordCounter::<FORMAT> {
        counts: counts.clone(),
        shard,
        has_panicked_once: has_panicked_once.clone(),
    };
    let job_ctx = ctx.clone();
    let log = fixture.log.clone();
    let thread = std::thread::spawn(move || run(&job_ctx, &log, JOB, job_ctx.health.probe("words"), new_stage));
    Running { ctx, thread }
}

impl Running {
    pub fn stop(self) {
        self.ctx.shutdown.request();
        self.thread.join().unwrap().unwrap();
    }
}

pub fn counts_reader(fixture: &Fixture) -> Box<dyn Reader> {
    let mut reader = fixture.log.reader().unwrap();
    reader.start(&fixture.topic(&COUNTS), 1, Start::Oldest).unwrap();
    reader
}

/// Returns the head of the last checkpoint of shard 1.
pub fn last_head(fixture: &Fixture, state: &Topic) -> Result<Option<CheckpointHead>> {
    let mut last_value = None;
    fixture.log.read_to_end(state, 1, 0, &mut |record| last_value = record.value)?;
    Ok(last_value.and_then(|bytes| decode(&bytes).ok()))
}
