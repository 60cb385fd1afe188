//! Partitions in Kafka whose offsets go back, and the epochs that keep a shard's versions rising.

use taxiflow_proto::time::now_ms;
use taxiflow_service::settings::{Guarantee, Span};
use taxiflow_stream::*;
use taxiflow_testkit::Kafka;

use crate::{
    EVENTS, Fixture,
    channel_sink::run_sink,
    read,
    words::{JOB, Running, counts_reader, last_head, start},
};

const YEAR_2008_MS: i64 = 1_201_910_400_000;
const OLD_WORDS: usize = 12;

/// A shard that has counted some words.
struct Counted {
    fixture: Fixture,
    counts: Box<dyn Reader>,
    running: Option<Running>,
    epoch: u64,
}

impl Counted {
    fn on(kafka: &Kafka) -> Self {
        let fixture = Fixture::on(kafka, Fixture::settings());
        let words = [&["epoch"][..], &["old"; OLD_WORDS]].concat();
        fixture.send_at(&fixture.topic(&EVENTS), now_ms(), &words);
        let running = Some(start::<1>(&fixture, Guarantee::AtLeastOnce));
        let mut counts = counts_reader(&fixture);
        let epoch = read(&mut *counts, words.len())[0].parse().unwrap();
        fixture.await_no_lag("taxiflow-words", &fixture.topic(&EVENTS));
        Self { fixture, counts, running, epoch }
    }

    fn stopped(mut self) -> Self {
        self.running.take().unwrap().stop();
        self
    }

    /// Sends this many new words, from a producer whose clock is far behind. Each must count once, in a later epoch,
    /// and no old word may count again.
    fn assert_goes_on(mut self, new_words: usize, cause: &str) {
        let words = [&vec!["new"; new_words][..], &["epoch"]].concat();
        self.fixture.send_at(&self.fixture.topic(&EVENTS), YEAR_2008_MS, &words);
        let running = self.running.unwrap_or_else(|| start::<1>(&self.fixture, Guarantee::AtLeastOnce));

        let mut outputs = read(&mut *self.counts, words.len());
        let epoch = outputs.pop().unwrap();
        let expected: Vec<_> =
            (1..=new_words).map(|count| format!("new={count} of {}", 1 + OLD_WORDS + count)).collect();
        assert_eq!(outputs, expected);
        assert!(epoch.parse::<u64>().unwrap() > self.epoch);
        running.stop();

        // A restore finds nothing more to mend.
        self.fixture.send_at(&self.fixture.topic(&EVENTS), now_ms(), &["epoch"]);
        let running = start::<1>(&self.fixture, Guarantee::AtLeastOnce);
        assert_eq!(read(&mut *self.counts, 1), [epoch]);
        running.stop();
        assert_eq!(self.fixture.counter("partition_rewinds", &[("cause", cause)]), 1);
    }
}

#[test]
fn after_a_lost_tail_shards_and_sinks_read_no_old_record_and_skip_no_new_one() {
    let mut kafka = Kafka::start();
    let stopped_and_short = Counted::on(&kafka).stopped();
    let stopped_and_grown = Counted::on(&kafka).stopped();
    let running = Counted::on(&kafka);
    let sink = Fixture::on(&kafka, Fixture::settings());
    let fixtures = [&stopped_and_short.fixture, &stopped_and_grown.fixture, &running.fixture, &sink];
    let topics = fixtures.map(|fixture| fixture.topic(&EVENTS));
    sink.send_at(&topics[3], now_ms(), &["old"; OLD_WORDS]);
    assert_eq!(run_sink(&sink, &topics[3]).len(), OLD_WORDS);

    kafka.kill();
    topics.iter().for_each(|topic| kafka.lose_tail(topic.name(), 1, 5));
    kafka.start_again();

    running.assert_goes_on(2, "tail_lost");
    stopped_and_short.assert_goes_on(2, "tail_lost");
    stopped_and_grown.assert_goes_on(2 * OLD_WORDS, "tail_lost");

    let new_words: Vec<_> = (0..OLD_WORDS).map(|number| format!("new {number:02}")).collect();
    sink.send_at(&topics[3], now_ms(), &new_words.iter().map(String::as_str).collect::<Vec<_>>());
    // A sink may be given a record twice.
    let mut taken = run_sink(&sink, &topics[3]);
    taken.sort();
    taken.dedup();
    assert_eq!(taken, new_words);
    assert_eq!(sink.counter("partition_rewinds", &[("cause", "tail_lost")]), 1);
}

#[test]
fn a_recreated_topic_is_read_from_its_start_however_far_it_has_grown() {
    for new_words in [2, 2 * OLD_WORDS] {
        let shard = Counted::on(Kafka::shared()).stopped();
        shard.fixture.recreate(&EVENTS);
        shard.assert_goes_on(new_words, "recreated");
    }
}

#[test]
fn a_running_shard_notices_a_recreated_topic() {
    let shard = Counted::on(Kafka::shared());
    shard.fixture.recreate(&EVENTS);
    shard.assert_goes_on(2 * OLD_WORDS, "recreated");
}

#[test]
fn an_epoch_is_saved_before_it_is_used_and_ignores_the_senders_clock() {
    let mut settings = Fixture::settings();
    settings.processor.checkpoint_interval = Span::secs(600);
    let fixture = Fixture::on(Kafka::shared(), settings);
    let began_ms = now_ms();
    fixture.send_at(&fixture.topic(&EVENTS), YEAR_2008_MS, &["epoch"]);

    let running = start::<1>(&fixture, Guarantee::AtLeastOnce);

    let epoch: u64 = read(&mut *counts_reader(&fixture), 1)[0].parse().unwrap();
    assert!((began_ms..=now_ms()).contains(&epoch.cast_signed()), "{epoch}");
    let head = last_head(&fixture, &fixture.topic(&JOB.state)).unwrap().unwrap();
    assert_eq!([head.epoch, head.input_offset], [epoch, 0]);
    running.stop();
}
