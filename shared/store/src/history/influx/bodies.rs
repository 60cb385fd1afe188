//! Divides a write into the bodies of requests.

use taxiflow_proto::IdMap;

use super::{
    fold::Lines,
    lines::{Body, Line},
    schema::{EXTENT, Precision},
};
use crate::{
    HistoryChanges, HistoryWrite, TimeRange,
    history::{
        changes::{Change, in_order},
        set_aside::set_aside_in,
        write::positions_in,
    },
};

/// By default, every version of InfluxDB accepts requests that are much larger than this.
const BODY_BYTES: usize = 4 << 20;

/// An iterator over the bodies of one write, as line protocol, each with the precision of its times.
pub(super) struct Bodies<'a> {
    lines: std::vec::IntoIter<Line<'a>>,
    /// The number of points that the bodies stand for.
    pub(super) points: u64,
    /// The number of points that are left out because line protocol cannot express them.
    pub(super) invalid: u64,
    /// The points of [`EXTENT`]. They have their own body, so that the server's count of refused points leaves them
    /// out.
    pub(super) extent: Option<String>,
}

impl<'a> Bodies<'a> {
    pub(super) fn of(write: &'a HistoryWrite, changes: &'a HistoryChanges) -> Self {
        let mut lines = Lines::default();
        let positions = write.rows.iter().chain(&changes.rows).flat_map(positions_in);
        lines.extend(positions.map(|(taxi_id, position)| Line::Position { taxi_id, position }));
        lines.extend(write.alerts.iter().map(Line::Alert));
        lines.add_revisions(changes.alerts.iter().map(Change::as_ref));
        lines.add_segments(in_order(&write.segments, &changes.segments));
        lines.add_days(in_order(&write.days, &changes.days));
        // Each series in a request costs InfluxDB time, so the points of each taxi are kept together.
        let mut taxis = IdMap::default();
        lines.lines.sort_by_cached_key(|line| taxis.index_or_push(line.taxi_id(), || ()) as u32);
        lines.extend(write.dated_totals().map(Line::Fleet));
        lines.add_shard_samples(&changes.shard_samples);
        lines.extend(write.indexed_hotspots().map(|(index, hotspot)| Line::Hotspot { index, hotspot }));
        // These lines have another precision, so they come last and share a body.
        let set_aside = changes.set_aside.iter().flat_map(set_aside_in);
        lines.extend(set_aside.map(|(taxi_id, position)| Line::SetAside { taxi_id, position }));

        let Lines { lines, valid, invalid } = lines;
        let times = lines.iter().filter_map(|line| match line {
            Line::Position { position, .. } => Some(TimeRange::at(position.point.time_ms)),
            _ => None,
        });
        let extent = times.reduce(TimeRange::union).map(|TimeRange { from_ms, to_ms }| {
            format!("{EXTENT} edge=true {from_ms}\n{EXTENT} edge=true {}\n", to_ms - 1)
        });
        Self { lines: lines.into_iter(), points: valid, invalid, extent }
    }

    fn next_precision(&self) -> Option<Precision> {
        self.lines.as_slice().first().map(Line::precision)
    }
}

impl Iterator for Bodies<'_> {
    type Item = (String, Precision);

    fn next(&mut self) -> Option<Self::Item> {
        let precision = self.next_precision()?;
        let mut body = Body(String::with_capacity((self.lines.len() * 256).min(BODY_BYTES + 4096)));
        while body.0.len() < BODY_BYTES
            && self.next_precision() == Some(precision)
            && let Some(line) = self.lines.next()
        {
            line.write_to(&mut body);
        }
        Some((body.0, precision))
    }
}
