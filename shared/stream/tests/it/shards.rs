//! The runtime, with a stage that counts words.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::JoinHandle,
};

use taxiflow_proto::{CheckpointHead, decode};
use taxiflow_service::{Context, Settings, Shutdown, settings::Guarantee};
use taxiflow_stream::{shard::*, *};
use taxiflow_testkit::eventually_ok;

use crate::{EVENTS, Rig, read};

on_both_logs!(
    a_restart_goes_on_from_the_state_and_repeats_nothing,
    large_state_survives_snapshots_and_removals,
    what_follows_a_large_checkpoint_is_saved_with_no_more_input,
    a_panic_costs_a_restore_and_a_poison_record_is_set_aside,
    a_fenced_shard_restores_and_counts_nothing_twice,
    a_checkpoint_from_a_later_release_is_refused,
);

const COUNTS: TopicSpec = TopicSpec { name: "counts", partitions: Partitions::Like(&EVENTS), compacted: false };
const JOB: Job = Job { name: "words", input: EVENTS, state: TopicSpec { name: "state", compacted: true, ..COUNTS } };

/// A word's count is its length, so that `big` can have megabytes of state.
#[derive(Default)]
struct Tally(Vec<u8>);

impl Checkpointed for Tally {
    fn save(&self, out: &mut Vec<u8>) {
        out.extend(&self.0);
    }

    fn load(bytes: &[u8], _: u32) -> Option<Self> {
        Some(Self(bytes.to_vec()))
    }
}

struct Words<const FORMAT: u32> {
    counts: Topic,
    shard: u32,
    has_hiccuped: Arc<AtomicBool>,
}

impl<const FORMAT: u32> Stage for Words<FORMAT> {
    type Value = Tally;
    type Own = Tally;
    const FORMAT: u32 = FORMAT;

    fn process(&mut self, input: Input<'_>, state: &mut State<Self>, out: &mut Outputs) {
        let word = crate::text(input.record);
        state.own.0.push(0);
        assert!(word != "poison", "cannot count poison");
        assert!(word != "hiccup" || self.has_hiccuped.swap(true, Ordering::Relaxed), "a passing fault");
        if let Some(word) = word.strip_prefix('-') {
            state.keyed.remove(word);
            return;
        }
        let tally = &mut state.keyed.entry(&word).0;
        tally.resize(tally.len() + if word == "big" { 700_000 } else { 1 }, 7);
        out.push(
            &self.counts,
            self.shard,
            None,
            format!("{word}={} of {}", tally.len(), state.own.0.len()).into_bytes(),
        );
    }

    fn set_aside(&mut self, _: Input<'_>, reason: &str, _: &mut State<Self>, out: &mut Outputs) {
        out.push(&self.counts, self.shard, None, reason.into());
    }
}

struct Running(Shutdown, JoinHandle<anyhow::Result<()>>, Context);

fn start<const FORMAT: u32>(rig: &Rig, guarantee: Guarantee) -> Running {
    let mut settings = Settings::clone(&rig.ctx.settings);
    settings.processor.guarantee = guarantee;
    let (ctx, log, counts, has_hiccuped) =
        (Context::new(settings), rig.log.clone(), rig.topic(&COUNTS), Arc::<AtomicBool>::default());
    let (own, stage) = (ctx.clone(), move |shard| Words::<FORMAT> {
        counts: counts.clone(),
        shard,
        has_hiccuped: has_hiccuped.clone(),
    });
    Running(
        ctx.shutdown.clone(),
        std::thread::spawn(move || run(&own, &log, JOB, own.health.probe("words"), stage)),
        ctx,
    )
}

impl Running {
    fn stop(self) {
        self.0.request();
        self.1.join().unwrap().unwrap();
    }
}

fn counts_reader(rig: &Rig) -> Box<dyn Reader> {
    let mut reader = rig.log.reader().unwrap();
    reader.start(&rig.topic(&COUNTS), 1, Start::Oldest).unwrap();
    reader
}

fn a_restart_goes_on_from_the_state_and_repeats_nothing(rig: &Rig) {
    let (events, mut reader) = (rig.topic(&EVENTS), counts_reader(rig));
    for (guarantee, expected) in
        [(Guarantee::AtLeastOnce, ["a=1 of 1", "b=1 of 2"]), (Guarantee::ExactlyOnce, ["a=2 of 3", "b=2 of 4"])]
    {
        rig.send(&events, 1, &["a", "b"]);
        let running = start::<1>(rig, guarantee);
        assert_eq!(read(&mut *reader, 2), expected);
        running.stop();
    }
}

fn large_state_survives_snapshots_and_removals(rig: &Rig) {
    let (events, mut reader) = (rig.topic(&EVENTS), counts_reader(rig));
    let running = start::<1>(rig, Guarantee::ExactlyOnce);
    for words in [&["gone", "kept"][..], &["big"], &["big"], &["big"], &["big"], &["-gone", "kept"]] {
        rig.send(&events, 1, words);
        read(&mut *reader, words.iter().filter(|word| !word.starts_with('-')).count());
    }
    running.stop();
    let mut tombstones = 0;
    rig.log
        .read_to_end(&rig.topic(&JOB.state), 1, 0, &mut |record| tombstones += u32::from(record.value.is_none()))
        .unwrap();
    assert!(tombstones > 0 || rig.ctx.settings.kafka.brokers.is_empty(), "no snapshot replaced the deltas");

    rig.send(&events, 1, &["big", "gone", "kept"]);
    let running = start::<1>(rig, Guarantee::ExactlyOnce);
    assert_eq!(read(&mut *reader, 3), ["big=3500000 of 9", "gone=1 of 10", "kept=3 of 11"]);
    running.stop();
}

fn what_follows_a_large_checkpoint_is_saved_with_no_more_input(rig: &Rig) {
    let (events, state) = (rig.topic(&EVENTS), rig.topic(&JOB.state));
    let await_checkpoint_at = |offset| {
        eventually_ok("a checkpoint", || {
            let mut head = None;
            rig.log.read_to_end(&state, 1, 0, &mut |record| head = record.value).map_err(|error| error.to_string())?;
            let saved = head.and_then(|head| decode::<CheckpointHead>(&head).ok()).map(|head| head.input_offset);
            if saved == Some(offset) { Ok(()) } else { Err(format!("the last is at {saved:?}")) }
        })
    };
    rig.send(&events, 1, &["big"; 16]);
    let running = start::<1>(rig, Guarantee::AtLeastOnce);
    await_checkpoint_at(16);
    rig.send(&events, 1, &["small"]);
    await_checkpoint_at(17);
    running.stop();
}

fn a_panic_costs_a_restore_and_a_poison_record_is_set_aside(rig: &Rig) {
    let (events, mut reader) = (rig.topic(&EVENTS), counts_reader(rig));
    rig.send(&events, 1, &["a", "hiccup", "poison", "a"]);
    let running = start::<1>(rig, Guarantee::ExactlyOnce);
    assert_eq!(read(&mut *reader, 4), ["a=1 of 1", "hiccup=1 of 2", "cannot count poison", "a=2 of 3"]);
    assert!(running.2.metrics.text().contains("taxiflow_shard_panics_total{stage=\"words\"} 4\n"));
    running.stop();
}

fn a_fenced_shard_restores_and_counts_nothing_twice(rig: &Rig) {
    let (events, mut reader) = (rig.topic(&EVENTS), counts_reader(rig));
    let running = start::<1>(rig, Guarantee::ExactlyOnce);
    rig.send(&events, 1, &["a"]);
    assert_eq!(read(&mut *reader, 1), ["a=1 of 1"]);
    eventually_ok("the fence", || rig.log.transactional_writer("taxiflow-words-1"));
    rig.send(&events, 1, &["a", "a"]);
    assert_eq!(read(&mut *reader, 2), ["a=2 of 2", "a=3 of 3"]);
    assert!(!running.2.metrics.text().contains("taxiflow_checkpoint_failures_total{stage=\"words\"} 0\n"));
    running.stop();
}

fn a_checkpoint_from_a_later_release_is_refused(rig: &Rig) {
    let running = start::<2>(rig, Guarantee::ExactlyOnce);
    rig.send(&rig.topic(&EVENTS), 1, &["a"]);
    read(&mut *counts_reader(rig), 1);
    running.stop();
    let error = start::<1>(rig, Guarantee::ExactlyOnce).1.join().unwrap().unwrap_err();
    assert!(error.to_string().contains("format 2, from a later release"), "{error}");
}
