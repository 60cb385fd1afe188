//! What only the log in a folder does: it keeps, trims and checks records on the disk.
//!
//! A backup holds what a crash at that moment would leave, so these tests open backups in place of crashing.

use std::{fs, path::Path, sync::Arc, time::Duration};

use taxiflow_folder::{Folder, backup};
use taxiflow_service::{Context, Settings};
use taxiflow_stream::*;
use taxiflow_testkit::eventually;
use tempfile::TempDir;

use crate::{EVENTS, Fixture, read, record};

const RESULTS: TopicSpec = TopicSpec { name: "results", partitions: Partitions::Like(&EVENTS), compacted: false };
const TABLE: TopicSpec = TopicSpec { name: "table", partitions: Partitions::One, compacted: true };
const RECENT: TopicSpec = TopicSpec { name: "recent", partitions: Partitions::One, compacted: false };
const POLICY: FolderPolicy = FolderPolicy { recomputed: &[RESULTS, TABLE], with_tail: &[RECENT] };

fn open_with(path: &Path, settings: Settings) -> (Fixture, Arc<FolderLog>) {
    let ctx = Context::new(settings);
    let log = FolderLog::open(&ctx, &Folder::open(path).unwrap(), POLICY).unwrap();
    (Fixture { ctx, log: log.clone(), _folder: None }, log)
}

fn open(path: &Path) -> (Fixture, Arc<FolderLog>) {
    open_with(path, Fixture::settings())
}

fn after_a_crash(path: &Path) -> Fixture {
    let copy = TempDir::new().unwrap();
    backup(path, copy.path()).unwrap();
    let (fixture, _) = open(copy.path());
    Fixture { _folder: Some(copy), ..fixture }
}

fn join(fixture: &Fixture, group: &str, topic: &Topic) -> Box<dyn Member> {
    fixture.log.join(group, std::slice::from_ref(topic), Box::new(|_| {})).unwrap()
}

fn commit(member: &dyn Member, topic: &Topic, offset: u64) {
    member.commit(&[Position { topic: topic.clone(), partition: 0, offset }]).unwrap();
}

fn put(fixture: &Fixture, key: &str, value: Option<&str>) {
    let topic = fixture.topic(&TABLE);
    let record = Outgoing { topic: &topic, partition: 0, key: Some(key.as_bytes()), value: value.map(str::as_bytes) };
    fixture.log.writer().unwrap().send(record).unwrap();
}

#[test]
fn a_record_with_a_receipt_survives_a_crash() {
    let scratch = TempDir::new().unwrap();
    let (fixture, _) = open(scratch.path());
    let topic = fixture.topic(&EVENTS);
    fixture.send(&topic, 1, &["a", "b"]);
    let results = fixture.topic(&RESULTS);
    fixture.send(&results, 0, &["backfilled"]);

    let restarted = after_a_crash(scratch.path());
    restarted.send(&topic, 1, &["c"]);
    assert_eq!(restarted.read_all(&topic, 1), ["a", "b", "c"]);
    assert_eq!(restarted.read_all(&results, 0), ["backfilled"]);
}

#[test]
fn a_committed_offset_never_survives_without_the_results_before_it() {
    let scratch = TempDir::new().unwrap();
    let (fixture, log) = open(scratch.path());
    let events = fixture.topic(&EVENTS);
    let results = fixture.topic(&RESULTS);
    let member = join(&fixture, "stage", &events);
    let _sink = join(&fixture, "sink", &results);
    log.begin_trimming();

    let mut offset = 0;
    eventually("a saved offset", || {
        fixture.send(&events, 0, &["event"]);
        fixture.log.prompt_writer().unwrap().send(record(&results, 0, "result")).unwrap();
        offset += 1;
        commit(&*member, &events, offset);

        let restarted = after_a_crash(scratch.path());
        let saved = join(&restarted, "stage", &restarted.topic(&EVENTS)).committed(&events, 0).unwrap().unwrap_or(0);
        assert!(restarted.read_all(&restarted.topic(&RESULTS), 0).len() as u64 >= saved);
        let present = restarted.log.offsets(&events, 0).unwrap();
        assert!(present.start <= saved && present.end == offset, "{present:?} {saved}");
        present.start > 0
    });
}

#[test]
fn the_log_is_trimmed_up_to_the_slowest_group_also_if_that_is_absent() {
    let scratch = TempDir::new().unwrap();
    let (fixture, log) = open(scratch.path());
    let topic = fixture.topic(&EVENTS);
    fixture.send(&topic, 0, &["read by both", "read by one", "unread"]);
    commit(&*join(&fixture, "fast", &topic), &topic, 2);
    commit(&*join(&fixture, "slow", &topic), &topic, 1);
    log.close().unwrap();

    let (fixture, log) = open(scratch.path());
    assert_eq!(fixture.log.offsets(&topic, 0).unwrap(), 0..3, "nothing is trimmed before all groups have joined");
    log.begin_trimming();
    log.close().unwrap();
    assert_eq!(open(scratch.path()).0.read_all(&topic, 0), ["read by one", "unread"]);
    let file = fs::read(scratch.path().join("input.db")).unwrap();
    let has = |text: &str| file.windows(text.len()).any(|part| part == text.as_bytes());
    assert!(has("read by one") && !has("read by both"));
}

#[test]
fn a_topic_with_a_tail_keeps_only_its_newest_records() {
    let scratch = TempDir::new().unwrap();
    let (fixture, log) = open(scratch.path());
    let topic = fixture.topic(&RECENT);
    log.begin_trimming();
    fixture.send(&topic, 0, &["x".repeat(100_000).as_str(); 20]);
    log.close().unwrap();
    assert_eq!(open(scratch.path()).0.log.offsets(&topic, 0).unwrap(), 15..20);
    assert!(fs::metadata(scratch.path().join("input.db")).unwrap().len() < 600_000);
}

#[test]
fn a_compacted_topic_keeps_the_last_value_of_each_key_and_its_offsets() {
    let scratch = TempDir::new().unwrap();
    let (fixture, log) = open(scratch.path());
    let topic = fixture.topic(&TABLE);
    for key in ["replaced", "deleted", "kept"] {
        put(&fixture, key, Some(key));
    }
    log.close().unwrap();

    let (fixture, log) = open(scratch.path());
    let large = "new".repeat(100_000);
    put(&fixture, "replaced", Some(&large));
    put(&fixture, "deleted", None);
    log.close().unwrap();

    let (fixture, _) = open(scratch.path());
    assert_eq!(fixture.log.offsets(&topic, 0).unwrap(), 0..5);
    let mut reader = fixture.log.reader().unwrap();
    reader.start(&topic, 0, Start::Oldest).unwrap();
    assert!(read(&mut *reader, 2) == ["kept", &large]);
    assert!(reader.poll(Duration::ZERO).unwrap().is_empty());
    assert_eq!(reader.positions()[0].offset, 5);
}

#[test]
fn a_late_reader_gets_a_backlog_that_is_larger_than_memory_in_order() {
    let scratch = TempDir::new().unwrap();
    let (fixture, _) = open(scratch.path());
    let topic = fixture.topic(&EVENTS);
    let values: Vec<_> = (0..120).map(|number| format!("{number}{}", " ".repeat(100_000))).collect();
    fixture.send(&topic, 0, &values.iter().map(String::as_str).collect::<Vec<_>>());
    let mut reader = fixture.log.reader().unwrap();
    reader.start(&topic, 0, Start::Oldest).unwrap();
    assert!(read(&mut *reader, 120) == values);
}

#[test]
fn many_writers_share_one_sync() {
    let scratch = TempDir::new().unwrap();
    let (fixture, _) = open(scratch.path());
    let topic = fixture.topic(&EVENTS);
    // While the database is locked, the first commit cannot end, and the other records gather.
    let lock = rusqlite::Connection::open(scratch.path().join("input.db")).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    let send = |_| {
        let mut writer = fixture.log.writer().unwrap();
        writer.send(record(&topic, 0, "fix")).unwrap();
        writer.receipt()
    };
    let receipts: Vec<_> = (0..100).map(send).collect();
    assert!(!receipts[0].wait(Duration::ZERO).unwrap());
    assert_eq!(fixture.log.offsets(&topic, 0).unwrap(), 0..0, "a reader must not get a record before its sync");

    drop(lock);
    eventually("the last receipt", || receipts[99].wait(Duration::ZERO).unwrap());
    let metrics = fixture.ctx.metrics.text();
    let mut counts = metrics.lines().filter_map(|line| line.strip_prefix("taxiflow_folder_commit_seconds_count"));
    let commits = counts.find_map(|line| line.strip_prefix("{file=\"input.db\"} ")).unwrap();
    assert!(commits.parse::<u32>().unwrap() <= 3, "{commits}");
}

#[test]
fn a_folder_keeps_its_number_of_partitions() {
    let scratch = TempDir::new().unwrap();
    let (fixture, log) = open(scratch.path());
    fixture.topic(&EVENTS);
    log.close().unwrap();
    let mut settings = Fixture::settings();
    settings.kafka.partitions = 7;
    assert_eq!(open_with(scratch.path(), settings).0.topic(&RESULTS).partitions(), 2);
}

#[test]
fn a_changed_byte_in_a_record_is_refused() {
    let scratch = TempDir::new().unwrap();
    let (fixture, log) = open(scratch.path());
    let topic = fixture.topic(&EVENTS);
    fixture.send(&topic, 0, &["latitude"]);
    log.close().unwrap();
    let path = scratch.path().join("input.db");
    let mut bytes = fs::read(&path).unwrap();
    let at = bytes.windows(8).position(|part| part == b"latitude").unwrap();
    bytes[at] = b'L';
    fs::write(&path, bytes).unwrap();

    let error = open(scratch.path()).0.log.read_to_end(&topic, 0, 0, &mut |_| {}).unwrap_err();
    assert!(error.is_permanent() && error.to_string().contains("input.db is damaged"), "{error}");
}

#[test]
fn an_older_copy_of_the_input_is_refused() {
    let scratch = TempDir::new().unwrap();
    let path = scratch.path().join("input.db");
    open(scratch.path()).1.close().unwrap();
    let older = fs::read(&path).unwrap();
    let (fixture, log) = open(scratch.path());
    let topic = fixture.topic(&EVENTS);
    fixture.send(&topic, 0, &["a"]);
    commit(&*join(&fixture, "stage", &topic), &topic, 1);
    log.close().unwrap();

    fs::write(&path, older).unwrap();
    let opened = Folder::open(scratch.path()).map_err(Error::from);
    let error = opened.and_then(|folder| FolderLog::open(&fixture.ctx, &folder, POLICY)).err().unwrap();
    assert!(error.to_string().contains("input.db is damaged (it lacks"), "{error}");
}
