//! The shard runtime, with a stage that counts words.

use taxiflow_service::settings::Guarantee;
use taxiflow_stream::*;
use taxiflow_testkit::eventually_ok;

use crate::{
    EVENTS, Fixture, read,
    words::{JOB, counts_reader, last_head, start},
};

on_every_log!(
    a_restart_goes_on_from_the_state_and_repeats_nothing,
    large_state_survives_snapshots_and_removals,
    what_follows_a_large_checkpoint_is_saved_with_no_more_input,
    a_panic_costs_a_restore_and_a_poison_record_is_set_aside,
    a_fenced_shard_restores_and_counts_nothing_twice,
    a_checkpoint_from_a_later_release_is_refused,
);

fn a_restart_goes_on_from_the_state_and_repeats_nothing(fixture: &Fixture) {
    let events = fixture.topic(&EVENTS);
    let mut reader = counts_reader(fixture);
    for (guarantee, expected) in
        [(Guarantee::AtLeastOnce, ["a=1 of 1", "b=1 of 2"]), (Guarantee::ExactlyOnce, ["a=2 of 3", "b=2 of 4"])]
    {
        fixture.send(&events, 1, &["a", "b"]);
        let running = start::<1>(fixture, guarantee);
        assert_eq!(read(&mut *reader, 2), expected);
        running.stop();
    }
}

fn large_state_survives_snapshots_and_removals(fixture: &Fixture) {
    let events = fixture.topic(&EVENTS);
    let mut reader = counts_reader(fixture);
    let running = start::<1>(fixture, Guarantee::ExactlyOnce);
    for words in [&["gone", "kept"][..], &["big"], &["big"], &["big"], &["big"], &["-gone", "kept"]] {
        fixture.send(&events, 1, words);
        read(&mut *reader, words.iter().filter(|word| !word.starts_with('-')).count());
    }
    running.stop();
    let head = last_head(fixture, &fixture.topic(&JOB.state)).unwrap().unwrap();
    assert!(head.first_chunk > 0, "no snapshot replaced the deltas");
    // The in-memory log may have compacted the tombstones away already.
    if !fixture.ctx.settings.kafka.brokers.is_empty() {
        let mut tombstones = 0;
        let mut count_tombstone = |record: Record| tombstones += u32::from(record.value.is_none());
        fixture.log.read_to_end(&fixture.topic(&JOB.state), 1, 0, &mut count_tombstone).unwrap();
        assert!(tombstones > 0, "the replaced chunks have no tombstones");
    }

    fixture.send(&events, 1, &["big", "gone", "kept"]);
    let running = start::<1>(fixture, Guarantee::ExactlyOnce);
    assert_eq!(read(&mut *reader, 3), ["big=3500000 of 9", "gone=1 of 10", "kept=3 of 11"]);
    running.stop();
}

fn what_follows_a_large_checkpoint_is_saved_with_no_more_input(fixture: &Fixture) {
    let events = fixture.topic(&EVENTS);
    let state = fixture.topic(&JOB.state);
    let await_checkpoint_at = |offset| {
        eventually_ok("a checkpoint", || {
            let saved = last_head(fixture, &state).map_err(|error| error.to_string())?.map(|head| head.input_offset);
            if saved == Some(offset) { Ok(()) } else { Err(format!("the last is at {saved:?}")) }
        })
    };
    fixture.send(&events, 1, &["big"; 16]);
    let running = start::<1>(fixture, Guarantee::AtLeastOnce);
    await_checkpoint_at(16);
    fixture.send(&events, 1, &["small"]);
    await_checkpoint_at(17);
    running.stop();
}

fn a_panic_costs_a_restore_and_a_poison_record_is_set_aside(fixture: &Fixture) {
    let events = fixture.topic(&EVENTS);
    let mut reader = counts_reader(fixture);
    fixture.send(&events, 1, &["a", "flaky", "poison", "a"]);
    let running = start::<1>(fixture, Guarantee::ExactlyOnce);
    assert_eq!(read(&mut *reader, 4), ["a=1 of 1", "flaky=1 of 2", "cannot count poison", "a=2 of 3"]);
    assert!(running.ctx.metrics.text().contains("taxiflow_shard_panics_total{stage=\"words\"} 4\n"));
    running.stop();
}

fn a_fenced_shard_restores_and_counts_nothing_twice(fixture: &Fixture) {
    let events = fixture.topic(&EVENTS);
    let mut reader = counts_reader(fixture);
    let running = start::<1>(fixture, Guarantee::ExactlyOnce);
    fixture.send(&events, 1, &["a"]);
    assert_eq!(read(&mut *reader, 1), ["a=1 of 1"]);
    eventually_ok("the fence", || fixture.log.transactional_writer("taxiflow-words-1"));
    fixture.send(&events, 1, &["a", "a"]);
    assert_eq!(read(&mut *reader, 2), ["a=2 of 2", "a=3 of 3"]);
    let failures = running.ctx.metrics.counter("checkpoint_failures", "", &[("stage", "words")]);
    assert!(failures.get() > 0);
    running.stop();
}

fn a_checkpoint_from_a_later_release_is_refused(fixture: &Fixture) {
    let running = start::<2>(fixture, Guarantee::ExactlyOnce);
    fixture.send(&fixture.topic(&EVENTS), 1, &["a"]);
    read(&mut *counts_reader(fixture), 1);
    running.stop();
    let error = start::<1>(fixture, Guarantee::ExactlyOnce).thread.join().unwrap().unwrap_err();
    assert!(error.to_string().contains("format 2, from a later release"), "{error}");
}
