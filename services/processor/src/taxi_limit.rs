//! A shard's part of `processor.max_taxis`.

/// Returns the number of taxis at which a shard refuses new live devices.
///
/// Ids do not spread evenly over the shards. A shard's count varies by about the square root of its share, so a margin
/// of six such roots means that a fleet below the limit is not refused.
pub(crate) fn for_one_shard(max_taxis: usize, shards: u32) -> usize {
    let share = max_taxis.div_ceil(shards.max(1) as usize);
    max_taxis.min(share + 6 * (share.isqrt() + 1))
}
