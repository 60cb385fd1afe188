//! An erased taxi leaves the cities' state.

use std::collections::BTreeMap;

use taxiflow_proto::{Message, SightingsErasure};
use taxiflow_stream::topics;

use crate::harness::{Harness, OSLO, PARTITIONS, RIDERS, ROME, at, event};

/// Returns whether the state topic would still have the taxi's hash after it has been compacted.
fn is_in_checkpoints(harness: &Harness, taxi_id: &str) -> bool {
    let hash = SightingsErasure::of(taxi_id).who.unwrap().to_le_bytes();
    let topic = harness.log.ensure(&topics::CITY_STATE).unwrap();
    let mut latest = BTreeMap::new();
    for shard in 0..PARTITIONS {
        harness
            .log
            .read_to_end(&topic, shard, 0, &mut |record| _ = latest.insert((shard, record.key), record.value))
            .unwrap();
    }
    latest.values().flatten().any(|value| value.windows(hash.len()).any(|window| window == hash))
}

#[test]
fn an_erased_taxi_leaves_every_city_and_spares_a_rider_and_its_later_sightings() {
    let mut harness = Harness::new(|_| {});
    let ids = ["gone", "back", "other"];
    harness.send(0, 1, &ids.map(|id| event(id, at(0), ROME)));
    harness.send(0, 1, &[event("gone", at(0), OSLO)]);
    harness.send(RIDERS, 1, &[event("back", at(0), ROME)]);
    harness.mark(1, at(1));
    harness.await_time("rome", at(1));
    harness.await_time("oslo", at(1));
    harness.stop_copy();
    assert!(is_in_checkpoints(&harness, "gone"));

    harness.start_copy();
    for id in ["gone", "back"] {
        harness.put(&topics::SIGHTINGS, 0, &SightingsErasure::of(id).encode_to_vec());
    }
    harness.send(0, 1, &[event("back", at(1), ROME)]);
    harness.mark(1, at(2));
    harness.await_time("rome", at(2));
    harness.await_time("oslo", at(2));
    let features = harness.features(at(2), "");
    assert_eq!(features.supply[0][..2], [1, 2]);
    assert_eq!(features.demand[0][..2], [0, 1]);
    harness.stop_copy();
    assert!(!is_in_checkpoints(&harness, "gone") && is_in_checkpoints(&harness, "other"));
}
