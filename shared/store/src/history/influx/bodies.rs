//! Divides a write into the bodies of requests.

use taxiflow_proto::IdMap;

use super::{
    lines::{Body, Line},
    schema::EXTENT,
};
use crate::{HistoryWrite, TimeRange, history::write::positions_in};

/// Every version of InfluxDB accepts requests that are much larger than this.
const BODY_BYTES: usize = 4 << 20;

/// An iterator over the bodies of one write, as line protocol.
pub(super) struct Bodies<'a> {
    lines: std::vec::IntoIter<Line<'a>>,
    /// The number of points in the bodies.
    pub(super) points: u64,
    /// The number of points that are left out because line protocol cannot express them. One such point would make a
    /// whole request fail.
    pub(super) invalid: u64,
    /// The points of [`EXTENT`]. They have their own body, so that the server's count of refused points leaves them
    /// out.
    pub(super) extent: Option<String>,
}

impl<'a> Bodies<'a> {
    pub(super) fn of(write: &'a HistoryWrite) -> Self {
        let positions =
            write.rows.iter().flat_map(positions_in).map(|(taxi_id, point)| Line::Position { taxi_id, point });
        let mut lines: Vec<_> = positions.chain(write.alerts.iter().map(Line::Alert)).collect();
        lines.extend(write.segments.iter().map(Line::Segment).chain(write.days.iter().map(Line::Day)));
        // Each series in a request costs InfluxDB time, so the points of each taxi are kept together.
        let mut taxis = IdMap::default();
        lines.sort_by_cached_key(|line| taxis.index_or_push(line.taxi_id(), || ()) as u32);
        lines.extend(write.dated_totals().map(Line::Fleet));
        lines.extend(write.indexed_hotspots().map(|(index, hotspot)| Line::Hotspot { index, hotspot }));

        let all = lines.len() as u64;
        lines.retain(Line::is_valid);
        let points = lines.len() as u64;

        let times = lines.iter().filter_map(|line| match line {
            Line::Position { point, .. } => Some(TimeRange::at(point.time_ms)),
            _ => None,
        });
        let extent = times.reduce(TimeRange::union).map(|TimeRange { from_ms, to_ms }| {
            format!("{EXTENT} edge=true {from_ms}\n{EXTENT} edge=true {}\n", to_ms - 1)
        });
        Self { lines: lines.into_iter(), points, invalid: all - points, extent }
    }
}

impl Iterator for Bodies<'_> {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        let mut body = Body(String::with_capacity((self.lines.len() * 256).min(BODY_BYTES + 4096)));
        while body.0.len() < BODY_BYTES
            && let Some(line) = self.lines.next()
        {
            line.write_to(&mut body);
        }
        Some(body.0).filter(|body| !body.is_empty())
    }
}
