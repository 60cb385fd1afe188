//! A segment is written many times as it grows. This module picks its current state, whatever the order of the writes.

use taxiflow_proto::{Segment, SegmentKind};

use super::{HistoryStore, TimeRange};
use crate::{Page, Result};

/// The most segments with one start: an open and a complete segment of the trip, and the same two of speeding.
const PER_START: usize = 4;

/// Segments of speeding overlap the other segments, and may start at the same time as one of them.
pub(super) fn is_speeding(segment: &Segment) -> bool {
    segment.kind() == SegmentKind::Speeding
}

/// Sorts the segments by start, and drops each open segment that has been completed.
fn current_segments(mut segments: Vec<Segment>) -> Vec<Segment> {
    segments.sort_by_key(|segment| (segment.start_ms, is_speeding(segment), segment.open));
    segments.dedup_by_key(|segment| (segment.start_ms, is_speeding(segment)));
    segments
}

/// Returns a taxi's segments that start in the range, oldest first. `with_earlier` adds the segments that start earlier
/// and reach into the range. Segments with the same start stay on one page, and the cursor is the `range.from_ms` of
/// the next page.
pub async fn timeline(
    store: &dyn HistoryStore,
    taxi_id: &str,
    range: TimeRange,
    with_earlier: bool,
    limit: usize,
) -> Result<Page<Segment, i64>> {
    let wanted = (limit + 1) * PER_START;
    let stored = store.segments(taxi_id, range, false, wanted).await?;
    // A full answer may have been cut among the segments of its last start.
    let cut_ms = stored.get(wanted - 1).map(|last| last.start_ms);
    let mut items = current_segments(stored);
    let first_ms = items.first().map(|first| first.start_ms);
    let next =
        items.iter().skip(limit).map(|segment| segment.start_ms).find(|&start_ms| Some(start_ms) > first_ms).or(cut_ms);
    items.retain(|segment| next.is_none_or(|next_ms| segment.start_ms < next_ms));
    if with_earlier {
        // A long drive can contain many segments of speeding.
        let before = store.segments(taxi_id, TimeRange { from_ms: 0, to_ms: range.from_ms }, true, 1000).await?;
        items.splice(..0, current_segments(before).into_iter().filter(|segment| segment.end_ms > range.from_ms));
    }
    Ok(Page { items, next })
}
