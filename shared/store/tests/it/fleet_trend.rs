//! The fleet's totals, added up from the shards' samples by event time.

use taxiflow_proto::{FORMAT, FleetMetrics, ShardTrend, Totals, shard_trend::Sample};
use taxiflow_store::{HistoryChanges, HistoryStore, HistoryWrite, TimeRange};

use crate::{history::seconds, samples::*};

history_contract!(
    shards_add_up_by_event_time_however_far_apart_they_ran,
    a_newer_replay_hides_the_samples_of_an_older_but_not_a_later_range,
    the_fleet_topics_totals_count_only_where_no_shard_has_a_sample,
    shards_from_before_a_change_of_their_number_no_longer_count,
);

/// Writes the samples of one shard, each as a second and a distance. They were published from `published_s` on.
async fn write(store: &dyn HistoryStore, shard: u32, shards: u32, published_s: i64, samples: &[(i64, u64)]) {
    let first_us = (SENT + published_s * 1000) * 1000;
    let samples = samples.iter().zip(first_us..).map(|(&(second, distance_mm), published_at_us)| Sample {
        time_ms: T0 + second * 1000,
        published_at_us,
        totals: Some(Totals { distance_mm, ..Totals::default() }),
    });
    let mut changes = HistoryChanges::default();
    changes.add_trend(&ShardTrend { format: FORMAT, shard, shards, samples: samples.collect() });
    store.write_with_changes(&HistoryWrite::default(), &changes).await.unwrap();
}

/// Returns the first second and the distance of each minute.
async fn distances(store: &dyn HistoryStore, range: TimeRange) -> Vec<(i64, u64)> {
    let points = store.fleet_history(range, 60_000).await.unwrap();
    points.into_iter().map(|point| ((point.time_ms - T0) / 1000, point.totals.distance_mm)).collect()
}

async fn shards_add_up_by_event_time_however_far_apart_they_ran(store: &dyn HistoryStore) {
    write(store, 0, 2, 0, &[(10, 1), (50, 9), (50, 2), (70, 3), (190, 4)]).await;
    write(store, 1, 2, 9, &[(59, 100), (130, 200)]).await;
    assert_eq!(distances(store, TimeRange::ALL).await, [(0, 102), (60, 103), (120, 203), (180, 204)]);
    assert_eq!(distances(store, seconds(180, 240)).await, [(180, 204)]);
    assert_eq!(distances(store, seconds(120, 180)).await, [(120, 203)]);
}

async fn a_newer_replay_hides_the_samples_of_an_older_but_not_a_later_range(store: &dyn HistoryStore) {
    write(store, 0, 1, 0, &[(50, 1), (70, 2), (190, 3), (600, 4)]).await;
    write(store, 0, 1, 9, &[(10, 11), (130, 12)]).await;
    assert_eq!(distances(store, TimeRange::ALL).await, [(0, 11), (120, 12)]);
    assert_eq!(distances(store, seconds(600, 660)).await, [(600, 4)]);
}

async fn the_fleet_topics_totals_count_only_where_no_shard_has_a_sample(store: &dyn HistoryStore) {
    let totals = |second: i64, published_s: i64, distance_mm| FleetMetrics {
        totals: Some(Totals { distance_mm, ..Totals::default() }),
        published_at_ms: SENT + published_s * 1000,
        ..fleet(second)
    };
    let fleet = vec![totals(10, 0, 1), totals(70, 99, 777), totals(130, 1, 888)];
    store.write(&HistoryWrite { fleet, ..HistoryWrite::default() }).await.unwrap();
    write(store, 0, 1, 9, &[(65, 2), (190, 3)]).await;
    assert_eq!(distances(store, TimeRange::ALL).await, [(0, 1), (60, 2), (180, 3)]);
}

async fn shards_from_before_a_change_of_their_number_no_longer_count(store: &dyn HistoryStore) {
    write(store, 1, 2, 0, &[(10, 100)]).await;
    write(store, 0, 1, 9, &[(70, 1)]).await;
    assert_eq!(distances(store, TimeRange::ALL).await, [(0, 100), (60, 1)]);
    assert_eq!(distances(store, seconds(60, 120)).await, [(60, 1)]);
}
