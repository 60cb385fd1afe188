//! Segments and days are written many times as they grow. This picks the one that holds, whatever order they came in.

use taxiflow_proto::{Day, Segment, SegmentKind};

use super::{HistoryStore, TimeRange};
use crate::{Page, Result};

/// One start can have an open and a complete segment, both of the trip and of speeding.
const PER_START: usize = 4;

/// Spells of speeding lie over the other segments, and may start at the same time as one.
pub(super) fn is_speeding(segment: &Segment) -> bool {
    segment.kind() == SegmentKind::Speeding
}

/// By start. A complete segment hides the open one that it grew from.
fn settled(mut segments: Vec<Segment>) -> Vec<Segment> {
    segments.sort_by_key(|segment| (segment.start_ms, is_speeding(segment), segment.open));
    segments.dedup_by_key(|segment| (segment.start_ms, is_speeding(segment)));
    segments
}

/// By taxi and start, likewise.
pub(super) fn settled_days(mut days: Vec<Day>) -> Vec<Day> {
    days.sort_by(|a, b| (&a.taxi_id, a.start_ms, a.open).cmp(&(&b.taxi_id, b.start_ms, b.open)));
    days.dedup_by(|a, b| (&a.taxi_id, a.start_ms) == (&b.taxi_id, b.start_ms));
    days
}

/// A taxi's segments that start in the range, oldest first, and with `with_earlier` those that reach into it.
/// Segments of one start stay on one page, and the cursor is the `range.from_ms` of the next.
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
    let mut items = settled(stored);
    let first_ms = items.first().map(|first| first.start_ms);
    let next =
        items.iter().skip(limit).map(|segment| segment.start_ms).find(|&start_ms| Some(start_ms) > first_ms).or(cut_ms);
    items.retain(|segment| next.is_none_or(|next_ms| segment.start_ms < next_ms));
    if with_earlier {
        // A long drive can have many spells of speeding in it.
        let before = store.segments(taxi_id, TimeRange { from_ms: 0, to_ms: range.from_ms }, true, 1000).await?;
        items.splice(..0, settled(before).into_iter().filter(|segment| segment.end_ms > range.from_ms));
    }
    Ok(Page { items, next })
}
