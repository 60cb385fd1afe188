//! The topics of the taxi pipeline. `docs/topics.md` describes their records.

use crate::{
    FolderPolicy,
    topic::{Partitions, TopicSpec},
};

const fn stream(name: &'static str, partitions: Partitions) -> TopicSpec {
    TopicSpec { name, partitions, compacted: false }
}

const fn table(name: &'static str, partitions: Partitions) -> TopicSpec {
    TopicSpec { name, partitions, compacted: true }
}

/// Every topic, whether or not the service that uses it is switched on.
pub const ALL: &[TopicSpec] = &[
    RAW,
    PROCESSED,
    ALERTS,
    OPERATOR_ALERTS,
    FLEET_METRICS,
    REJECTED,
    HISTORY,
    ROWS,
    STATE,
    SHARD_TOTALS,
    OCCUPANCY,
    ZONES,
    RUNS,
    ERASURES,
    SIGHTINGS,
    RIDE_REQUESTS,
    CITY_EVENTS,
    CITY_STATE,
    FEATURES,
    HOTSPOTS,
];

/// How a data folder keeps the topics. The gateway writes to the rejected topic and to the operators' alerts too, so
/// those cannot be computed again.
pub const IN_FOLDER: FolderPolicy = FolderPolicy {
    recomputed: &[
        PROCESSED,
        ALERTS,
        FLEET_METRICS,
        HISTORY,
        ROWS,
        STATE,
        SHARD_TOTALS,
        OCCUPANCY,
        SIGHTINGS,
        CITY_STATE,
        FEATURES,
        HOTSPOTS,
    ],
    with_tail: &[ALERTS, OPERATOR_ALERTS, FLEET_METRICS, REJECTED],
};

/// Fixes as they were received, and control records. Each partition is a shard.
pub const RAW: TopicSpec = stream("taxi.raw_data.stream", Partitions::Configured);
/// A row for each accepted fix, jump and trip end.
pub const PROCESSED: TopicSpec = stream("taxi.processed_data.stream", Partitions::Like(&RAW));
pub const ALERTS: TopicSpec = stream("taxi.violation_alerts.stream", Partitions::Like(&RAW));
pub const FLEET_METRICS: TopicSpec = stream("taxi.fleet_metrics.stream", Partitions::One);
pub const REJECTED: TopicSpec = stream("taxi.rejected.stream", Partitions::Like(&RAW));
/// Late and backfilled fixes, segments and days, which only the InfluxDB sink reads.
pub const HISTORY: TopicSpec = stream("taxi.history.stream", Partitions::Like(&RAW));
/// Every taxi's latest row, published again on request, which only the Redis sink reads.
pub const ROWS: TopicSpec = stream("taxi.processor.rows", Partitions::Like(&RAW));
/// The processor's checkpoints.
pub const STATE: TopicSpec = table("taxi.processor.state", Partitions::Like(&RAW));
/// Each shard's own totals, keyed by the shard's number.
pub const SHARD_TOTALS: TopicSpec = table("taxi.processor.totals", Partitions::One);
/// Replays and simulations, keyed by their input.
pub const RUNS: TopicSpec = table("taxi.producer.runs", Partitions::One);
/// Each taxi's positions, with watermarks that say how far the input has progressed. The processor writes this topic
/// for city analytics.
pub const SIGHTINGS: TopicSpec = stream("taxi.geo.sightings", Partitions::Like(&RAW));
/// Riders who ask for a taxi, keyed by their id.
pub const RIDE_REQUESTS: TopicSpec = stream("taxi.ride_requests.stream", Partitions::Configured);
/// Sightings and ride requests, keyed by their city.
pub const CITY_EVENTS: TopicSpec = stream("taxi.geo.events", Partitions::Configured);
/// The checkpoints of city analytics.
pub const CITY_STATE: TopicSpec = table("taxi.geo.state", Partitions::Like(&CITY_EVENTS));
/// Supply, demand and speed of each cell and minute, in tiles.
pub const FEATURES: TopicSpec = stream("taxi.cell_features.stream", Partitions::Like(&CITY_EVENTS));
/// A summary of each city and minute, with its hotspots.
pub const HOTSPOTS: TopicSpec = stream("taxi.hotspots.stream", Partitions::Like(&CITY_EVENTS));
/// Zone alerts and silence alerts. They have a topic of their own, because readers that were written for the
/// predecessor do not know these types.
pub const OPERATOR_ALERTS: TopicSpec = stream("taxi.operator_alerts.stream", Partitions::Like(&RAW));
/// Every zone, keyed by its id.
pub const ZONES: TopicSpec = table("taxi.zones", Partitions::One);
/// Each shard's count of the taxis in each zone, keyed by the shard's number.
pub const OCCUPANCY: TopicSpec = table("taxi.processor.occupancy", Partitions::One);
/// The taxis that have been erased, keyed by a hash of their ids.
pub const ERASURES: TopicSpec = table("taxi.erasures", Partitions::One);
