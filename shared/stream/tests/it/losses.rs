//! The count of lost records in Kafka rises for a loss, and for nothing else.

use taxiflow_service::settings::Guarantee;
use taxiflow_stream::*;
use taxiflow_testkit::eventually_ok;

use crate::{
    EVENTS, Fixture,
    channel_sink::{SINK, run_sink},
    read, record,
    words::{counts_reader, start},
};

fn send_in_transaction(fixture: &Fixture, topic: &Topic, word: &str) {
    let mut writer = eventually_ok("a writer", || fixture.log.transactional_writer("source"));
    writer.send(record(topic, 1, word)).unwrap();
    writer.commit().unwrap();
}

#[test]
fn a_transaction_marker_is_neither_lag_nor_loss_for_a_sink() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    for word in ["a", "b"] {
        send_in_transaction(&fixture, &topic, word);
        assert_eq!(run_sink(&fixture, &topic), [word]);
        fixture.delete_records(&topic);
    }
    assert_eq!(fixture.counter("lost_records", &[]), 0);
}

#[test]
fn a_transaction_marker_is_neither_lag_nor_loss_for_a_shard() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    let mut counts = counts_reader(&fixture);
    for expected in ["a=1 of 1", "a=2 of 2"] {
        send_in_transaction(&fixture, &topic, "a");
        let running = start::<1>(&fixture, Guarantee::AtLeastOnce);
        assert_eq!(read(&mut *counts, 1), [expected]);
        fixture.await_no_lag("taxiflow-words", &topic);
        running.stop();
        fixture.delete_records(&topic);
    }
    assert_eq!(fixture.counter("lost_records", &[]), 0);
}

#[test]
fn a_sink_whose_offsets_have_expired_reports_the_deleted_records() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    fixture.send(&topic, 1, &["read"]);
    run_sink(&fixture, &topic);
    fixture.send(&topic, 1, &["unread", "unread"]);
    fixture.delete_group(SINK);
    fixture.delete_records(&topic);
    fixture.send(&topic, 1, &["kept"]);

    assert_eq!(run_sink(&fixture, &topic), ["kept"]);

    // Without an offset, the sink cannot know that it had read the first record.
    assert_eq!(fixture.counter("lost_records", &[]), 3);
}

#[test]
fn a_reader_resumes_before_the_last_record_that_it_read_and_reports_what_is_deleted_there() {
    let fixture = Fixture::kafka();
    let topic = fixture.topic(&EVENTS);
    let mut reader = fixture.log.reader().unwrap();
    fixture.send(&topic, 1, &["deleted", "deleted"]);
    fixture.delete_records(&topic);
    fixture.send(&topic, 1, &["a", "b", "c"]);
    reader.start(&topic, 1, Start::Oldest).unwrap();
    read(&mut *reader, 3);
    let fingerprints = reader.fingerprints(&topic, 1).unwrap().clone();

    for (offset, expected, lost) in [(4, &["c"][..], 0), (3, &["b", "c"], 0), (0, &["a", "b", "c"], 2)] {
        reader.resume(&topic, 1, offset, &fingerprints).unwrap();
        assert_eq!(read(&mut *reader, expected.len()), expected);
        assert_eq!(fixture.counter("lost_records", &[]), lost);
    }
}
