use std::{collections::BTreeSet, sync::Arc, time::Duration};

use parking_lot::Mutex;
use taxiflow_stream::*;
use taxiflow_testkit::{eventually, eventually_ok};

use crate::{EVENTS, Rig, read, record};

on_both_logs!(
    records_keep_their_order_and_a_reader_can_seek,
    a_bulk_reader_gets_a_lone_record_from_either_writer,
    a_position_beyond_the_end_is_a_topic_made_anew,
    a_transaction_shows_whole_or_not_at_all,
    a_successor_gets_the_partitions_and_the_commits,
    an_oversized_record_is_refused_for_good,
);

fn records_keep_their_order_and_a_reader_can_seek(rig: &Rig) {
    let (topic, mut reader) = (rig.topic(&EVENTS), rig.log.reader().unwrap());
    rig.send(&topic, 0, &["a", "b", "c"]);
    rig.send(&topic, 1, &["x"]);
    assert_eq!(rig.log.offsets(&topic, 0).unwrap(), 0..3);
    reader.start(&topic, 0, Start::Oldest).unwrap();
    assert_eq!(read(&mut *reader, 3), ["a", "b", "c"]);
    assert_eq!(reader.positions(), [Position { topic: topic.clone(), partition: 0, offset: 3 }]);
    reader.start(&topic, 0, Start::At(2)).unwrap();
    assert_eq!(read(&mut *reader, 1), ["c"]);

    reader.stop(&topic, 0).unwrap();
    rig.send(&topic, 0, &["d"]);
    reader.start(&topic, 1, Start::Oldest).unwrap();
    assert_eq!(read(&mut *reader, 1), ["x"]);
}

fn a_bulk_reader_gets_a_lone_record_from_either_writer(rig: &Rig) {
    let (topic, mut reader) = (rig.topic(&EVENTS), rig.log.bulk_reader(Duration::from_millis(50)).unwrap());
    reader.start(&topic, 0, Start::Oldest).unwrap();
    for (writer, word) in [(rig.log.writer(), "lingering"), (rig.log.prompt_writer(), "prompt")] {
        writer.unwrap().send(record(&topic, 0, word)).unwrap();
        assert_eq!(read(&mut *reader, 1), [word]);
    }
}

fn a_position_beyond_the_end_is_a_topic_made_anew(rig: &Rig) {
    let (topic, mut reader) = (rig.topic(&EVENTS), rig.log.reader().unwrap());
    rig.send(&topic, 0, &["a"]);
    reader.start(&topic, 0, Start::At(500)).unwrap();
    let batch = eventually_ok("a batch", || reader.poll(Duration::from_millis(50)).unwrap().pop().ok_or("none yet"));
    assert_eq!((batch.rewound, batch.records[0].offset), (true, 0));
}

fn a_transaction_shows_whole_or_not_at_all(rig: &Rig) {
    let topic = rig.topic(&EVENTS);
    let mut old = eventually_ok("a writer", || rig.log.transactional_writer("id"));
    old.send(record(&topic, 0, "kept")).unwrap();
    old.commit().unwrap();
    old.send(record(&topic, 0, "lost")).unwrap();
    old.flush().unwrap();

    let mut new = eventually_ok("a writer", || rig.log.transactional_writer("id"));
    assert!(matches!(old.commit(), Err(Error::Fenced(_))));
    assert_eq!(rig.all(&topic, 0), ["kept"]);
    new.send(record(&topic, 0, "next")).unwrap();
    new.commit().unwrap();
    assert_eq!(rig.all(&topic, 0), ["kept", "next"]);
}

fn a_successor_gets_the_partitions_and_the_commits(rig: &Rig) {
    let topic = rig.topic(&EVENTS);
    let join = || {
        let owned = Arc::new(Mutex::new(BTreeSet::new()));
        let told = owned.clone();
        let listener = Box::new(move |change| match change {
            Change::Assigned(partitions) => told.lock().extend(partitions),
            Change::Revoked(partitions) => told.lock().retain(|owned| !partitions.contains(owned)),
        });
        (rig.log.join("group", std::slice::from_ref(&topic), listener).unwrap(), owned)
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

fn an_oversized_record_is_refused_for_good(rig: &Rig) {
    let (topic, largest) = (rig.topic(&EVENTS), "x".repeat(MAX_RECORD_BYTES));
    rig.send(&topic, 0, &[&largest]);
    assert!(matches!(rig.log.writer().unwrap().send(record(&topic, 0, &(largest + "x"))), Err(Error::Unfit(_))));
}
