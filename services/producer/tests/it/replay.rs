//! A replay sends every fix in the order of time, and resumes after a stop or a kill.

use taxiflow_proto::{Message, Run};
use taxiflow_service::settings::WireFormat;
use taxiflow_stream::{Outgoing, topics};

use crate::support::*;

const NEVER: fn(&SentFix) -> bool = |_| false;

fn shuffled() -> String {
    data("inputs/formats/shuffled.csv").to_str().unwrap().to_owned()
}

/// Returns the parts of the fixes that must be the same in every replay of the same files.
fn content(fixes: &[SentFix]) -> Vec<SentFix> {
    fixes.iter().map(|fix| SentFix { run: 0, sent_at_ms: 0, ..fix.clone() }).collect()
}

/// Replays until the wait of an hour between the second and the third fix, and stops there.
fn interrupted() -> (Harness, tempfile::TempDir, Vec<SentFix>) {
    let rows = ["1,2024-03-15 10:00:00", "2,2024-03-15 10:00:00", "1,2024-03-15 11:00:00", "2,2024-03-15 11:00:00"];
    let mut harness = Harness::new();
    let input = folder(&[("a.txt", rows.map(|row| format!("{row},116.4,39.9\n")).concat())]);
    let sent = harness.run(&[input.path().to_str().unwrap()], |fix| fix.sequence == 1);
    assert_eq!((sent.len(), harness.last_run().sent_fixes, harness.last_run().finished), (2, 2, false));
    (harness, input, sent)
}

#[test]
fn taxis_are_merged_by_time_and_each_last_fix_ends_its_trip() {
    let mut harness = Harness::new();
    let sent = harness.run(&[&shuffled(), "--speed", "max"], NEVER);
    assert!(sent.iter().map(|fix| fix.sequence).eq(0..147));
    assert!(sent.is_sorted_by_key(|fix| fix.time_ms));
    assert_eq!(sent[0].time_ms, 1_710_517_800_000);
    assert!(sent.iter().all(|fix| fix.end == (fix.sequence >= 144)));

    let run = harness.last_run();
    assert!(sent.iter().all(|fix| fix.run == run.id));
    assert_eq!((&*run.mode, &*run.speed, run.fleet_size), ("actual", "max", 3));
    assert_eq!((run.total_fixes, run.sent_fixes, run.finished), (147, 147, true));
}

#[test]
fn json_and_a_paced_replay_carry_the_same_fixes() {
    let expected = content(&Harness::new().run(&[&shuffled(), "--speed", "max"], NEVER));
    assert_eq!(expected.len(), 147);
    let (args, mut settings) = parse(&[&shuffled(), "--mode", "simulated", "--speed", "500"]);
    settings.kafka.format = WireFormat::Json;
    let mut harness = Harness::new();
    let sent = harness.collect(harness.start(&args, settings), NEVER);
    assert_eq!(content(&sent), expected);
    let values = harness.values(&topics::RAW);
    assert!(!values.is_empty() && values.iter().all(|value| value.starts_with(b"{")));
}

#[test]
fn more_fixes_than_the_log_holds_arrive_whole() {
    let rows = |file: u32| {
        (0..200_000)
            .map(|row| format!("{},{},116.4,39.9\n", file * 10 + row % 10, 1_700_000_000 + row))
            .collect::<String>()
    };
    let input = folder(&[("a", rows(0)), ("b", rows(1))]);
    let sent = Harness::new().run(&[input.path().to_str().unwrap(), "--speed", "max", "--taxis", "15"], NEVER);
    assert!(sent.iter().map(|fix| fix.sequence).eq(0..300_000));
    assert!(sent.is_sorted_by_key(|fix| (fix.time_ms, fix.id.len())));
    assert_eq!(sent.iter().filter(|fix| fix.end).count(), 15);
}

#[test]
fn paced_replay_does_not_wait_for_a_row_from_the_future() {
    let track = data("cases/tracks/date-in-the-future.txt");
    assert_eq!(Harness::new().run(&[track.to_str().unwrap(), "--speed", "3000"], NEVER).len(), 13);
}

#[test]
fn stopped_replay_resumes_and_a_finished_one_begins_anew() {
    let (mut harness, input, before) = interrupted();
    let words = [input.path().to_str().unwrap(), "--speed", "max"];
    let after = harness.run(&words, NEVER);
    assert_eq!(
        after.iter().map(|fix| (fix.run, fix.sequence, fix.end)).collect::<Vec<_>>(),
        [2, 3].map(|sequence| (before[0].run, sequence, true))
    );

    let again = harness.run(&words, NEVER);
    assert!(again[0].run > before[0].run);
    assert_eq!(content(&again), content(&[before, after].concat()));
}

#[test]
fn killed_replay_repeats_fixes_with_the_same_sequence_numbers() {
    let (mut harness, input, before) = interrupted();
    // A killed producer has stored less progress than it made.
    let run = Run { sent_fixes: 1, ..harness.last_run() };
    let topic = harness.log.ensure(&topics::RUNS).unwrap();
    let value = run.encode_to_vec();
    let record = Outgoing { topic: &topic, partition: 0, key: Some(run.input.as_bytes()), value: Some(&value) };
    harness.log.writer().unwrap().send(record).unwrap();

    let after = harness.run(&[input.path().to_str().unwrap(), "--speed", "max"], NEVER);
    assert_eq!((after.len(), after[0].run), (3, run.id));
    assert_eq!(content(&after[..1]), content(&before[1..]));
}

#[test]
fn files_keep_the_name_by_which_a_stored_run_is_found() {
    let mut harness = Harness::new();
    harness.run(&[&shuffled(), "--speed", "max"], NEVER);
    // Release 1 stores this name. With another name, a replay that it began could not be resumed.
    assert_eq!(harness.last_run().input, "files 61169fd9a0d9d7bb");
}

#[test]
fn progress_is_stored_while_the_replay_goes_on() {
    let input = folder(&[("a.txt", "1,2024-03-15 10:00:00,116.4,39.9\n1,2024-03-15 11:00:00,116.4,39.9\n")]);
    let mut harness = Harness::new();
    let (args, settings) = parse(&[input.path().to_str().unwrap()]);
    let runs = harness.log.ensure(&topics::RUNS).unwrap();
    let mut reader = harness.log.reader().unwrap();
    reader.start(&runs, 0, taxiflow_stream::Start::Oldest).unwrap();
    let running = harness.start(&args, settings);
    loop {
        let batches = reader.poll(std::time::Duration::from_secs(60)).unwrap();
        assert!(!batches.is_empty(), "no progress was stored");
        if harness.last_run().sent_fixes == 1 {
            break;
        }
    }
    harness.collect(running, |_| true);
}

#[test]
fn from_start_or_other_input_begins_a_new_run() {
    for options in [["--from-start", "--taxis=2"], ["--timezone=UTC", "--taxis=2"], ["--mode=actual", "--taxis=1"]] {
        let (mut harness, input, before) = interrupted();
        let after = harness.run(&[input.path().to_str().unwrap(), "--speed", "max", options[0], options[1]], NEVER);
        assert!(after[0].run > before[0].run && after[0].sequence == 0, "{options:?}");
    }
}
