//! Buckets of time, into which some queries group their results.

use super::FleetPoint;

/// Returns the start of the bucket that contains the time.
pub(super) fn bucket_of(time_ms: i64, bucket_ms: i64) -> i64 {
    time_ms.saturating_sub(time_ms.rem_euclid(bucket_ms.max(1)))
}

/// The last totals of a bucket, and the time when they were published.
pub(super) struct PublishedTotals {
    pub(super) point: FleetPoint,
    pub(super) published_at_ms: i64,
}

/// Drops the buckets that are left over from an older replay, which would make the totals go up and down. Such a bucket
/// was published before a bucket that precedes it. The buckets must be given oldest first.
pub(super) fn without_older_replays(buckets: impl IntoIterator<Item = PublishedTotals>) -> Vec<FleetPoint> {
    let mut newest_ms = i64::MIN;
    let mut points = Vec::new();
    for PublishedTotals { point, published_at_ms } in buckets {
        if published_at_ms >= newest_ms {
            newest_ms = published_at_ms;
            points.push(point);
        }
    }
    points
}
