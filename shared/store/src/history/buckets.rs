//! Buckets of time, into which some queries group their results.

/// Returns the start of the bucket that contains the time.
pub(super) fn bucket_of(time_ms: i64, bucket_ms: i64) -> i64 {
    time_ms.saturating_sub(time_ms.rem_euclid(bucket_ms.max(1)))
}
