//! Behaviour that all logs must have.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use parking_lot::Mutex;
use taxiflow_stream::*;
use taxiflow_testkit::{eventually, eventually_ok};

use crate::{EVENTS, Fixture, read, record};

on_every_log!(
    records_keep_their_order_and_a_reader_can_seek,
    a_bulk_reader_gets_a_lone_record_from_either_writer,
    a_position_beyond_the_end_means_a_recreated_topic,
    a_transaction_shows_whole_or_not_at_all,
    a_successor_gets_the_partitions_and_the_commits,
    an_oversized_record_is_a_permanent_error,
);

fn records_keep_their_order_and_a_reader_can_seek(fixture: &Fixture) {
    let topic = fixture.topic(&EVENTS);
    let mut reader = fixture.log.reader().unwrap();
    fixture.send(&topic, 0, &["a", "b", "c"]);
    fixture.send(&topic, 1, &["x"]);
    assert_eq!(fixture.log.offsets(&topic, 0).unwrap(), 0..3);
    reader.start(&topic, 0, Start::Oldest).unwrap();
    assert_eq!(read(&mut *reader, 3), ["a", "b", "c"]);
    assert_eq!(reader.positions(), [Position { topic: topic.clone(), partition: 0, offset: 3 }]);
    reader.start(&topic, 0, Start::At(2)).unwrap();
    assert_eq!(read(&mut *reader, 1), ["c"]);

    reader.stop(&topic, 0).unwrap();
    fixture.send(&topic, 0, &["d"]);
    reader.start(&topic, 1, Start::Oldest).unwrap();
    assert_eq!(read(&mut *reader, 1), ["x"]);
}

fn a_bulk_reader_gets_a_lone_record_from_either_writer(fixture: &Fixture) {
    let topic = fixture.topic(&EVENTS);
    let mut reader = fixture.log.bulk_reader(Duration::from_millis(50)).unwrap();
    reader.start(&topic, 0, Start::Oldest).unwrap();
    for (writer, word) in [(fixture.log.writer(), "lingering"), (fixture.log.prompt_writer(), "prompt")] {
        writer.unwrap().send(record(&topic, 0, word)).unwrap();
        assert_eq!(read(&mut *reader, 1), [word]);
    }
}

fn a_position_beyond_the_end_means_a_recreated_topic(fixture: &Fixture) {
    let topic = fixture.topic(&EVENTS);
    let mut reader = fixture.log.reader().unwrap();
    fixture.send(&topic, 0, &["a"]);
    reader.start(&topic, 0, Start::At(500)).unwrap();
    let batch = eventually_ok("a batch", || reader.poll(Duration::from_millis(50)).unwrap().pop().ok_or("none yet"));
    assert!(batch.rewound);
    assert_eq!(batch.records[0].offset, 0);
}

fn a_transaction_shows_whole_or_not_at_all(fixture: &Fixture) {
    let topic = fixture.topic(&EVENTS);
    let mut old = eventually_ok("a writer", || fixture.log.transactional_writer("id"));
    old.send(record(&topic, 0, "kept")).unwrap();
    old.commit().unwrap();
    old.send(record(&topic, 0, "lost")).unwrap();
    old.flush().unwrap();

    let mut new = eventually_ok("a writer", || fixture.log.transactional_writer("id"));
    assert!(matches!(old.commit(), Err(Error::Fenced(_))));
    assert_eq!(fixture.read_all(&topic, 0), ["kept"]);
    new.send(record(&topic, 0, "next")).unwrap();
    new.commit().unwrap();
    assert_eq!(fixture.read_all(&topic, 0), ["kept", "next"]);
}

fn a_successor_gets_the_partitions_and_the_commits(fixture: &Fixture) {
    let topic = fixture.topic(&EVENTS);
    let join = || {
        let owned = Arc::new(Mutex::new(BTreeSet::new()));
        let updated = owned.clone();
        let listener = Box::new(move |change| match change {
            Change::Assigned(partitions) => updated.lock().extend(partitions),
            Change::Revoked(partitions) => updated.lock().retain(|owned| !partitions.contains(owned)),
        });
        (fixture.log.join("group", std::slice::from_ref(&topic), listener).unwrap(), owned)
    };
    let (first, first_owns) = join();
    eventually("both partitions", || first_owns.lock().len() == 2);
    first.commit(&[Position { topic: topic.clone(), partition: 1, offset: 7 }]).unwrap();

    let (second, second_owns) = join();
    drop(first);
    assert!(first_owns.lock().is_empty());
    eventually("the hand-over", || second_owns.lock().len() == 2);
    assert_eq!([0, 1].map(|partition| second.committed(&topic, partition).unwrap()), [None, Some(7)]);
}

fn an_oversized_record_is_a_permanent_error(fixture: &Fixture) {
    let topic = fixture.topic(&EVENTS);
    let largest = "x".repeat(MAX_RECORD_BYTES);
    fixture.send(&topic, 0, &[&largest]);
    assert!(matches!(fixture.log.writer().unwrap().send(record(&topic, 0, &(largest + "x"))), Err(Error::Unfit(_))));
}
