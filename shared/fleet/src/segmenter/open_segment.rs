//! Cuts a trip into drives, stops and gaps, which follow one another with nothing in between.

use bytes::{Buf, BufMut};
use serde::{Deserialize, Serialize};
use taxiflow_proto::{Segment, SegmentKind};

use super::{
    leg::{Entry, Leg, LegKind, SegmentRules},
    waypoint::Waypoint,
};

/// The drive or the stop that is under way.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct OpenSegment {
    start: Waypoint,
    /// The taxi has stayed near this waypoint ever since. If it stays long enough, a stop began here.
    halt: Waypoint,
    top_speed_kmh: f32,
    is_stop: bool,
}

impl OpenSegment {
    pub fn starting_at(start: Waypoint) -> Self {
        Self { start, halt: start, top_speed_kmh: 0.0, is_stop: false }
    }

    #[inline]
    pub fn add(&mut self, leg: &Leg, rules: &SegmentRules, out: &mut impl FnMut(Entry)) {
        let as_of_ms = leg.to.time_ms;
        if leg.kind == LegKind::Gap {
            self.cut(leg.from, as_of_ms, out);
            out(Entry::Segment(leg.from.segment_to(&leg.to, SegmentKind::Gap, 0.0, as_of_ms)));
            *self = Self::starting_at(leg.to);
        } else if leg.kind != LegKind::Standing && !self.halt.is_within(&leg.to, rules.stop_radius_m, leg.cos_latitude)
        {
            if self.is_stop {
                self.cut(leg.from, as_of_ms, out);
            }
            self.halt = leg.to;
            self.top_speed_kmh = self.top_speed_kmh.max(leg.speed_kmh);
        } else if !self.is_stop && leg.to.time_ms - self.halt.time_ms >= rules.stop_after_ms {
            self.cut(self.halt, as_of_ms, out);
            self.is_stop = true;
        } else if !self.is_stop {
            self.top_speed_kmh = self.top_speed_kmh.max(leg.speed_kmh);
        }
    }

    /// Completes this segment at the waypoint, and starts a drive there.
    fn cut(&mut self, at: Waypoint, as_of_ms: i64, out: &mut impl FnMut(Entry)) {
        if let Some(segment) = self.until(&at, as_of_ms) {
            out(Entry::Segment(segment));
        }
        *self = Self::starting_at(at);
    }

    /// Returns the segment up to `end`, or `None` if it would take no time.
    pub fn until(&self, end: &Waypoint, as_of_ms: i64) -> Option<Segment> {
        let kind = if self.is_stop { SegmentKind::Stop } else { SegmentKind::Drive };
        (end.time_ms > self.start.time_ms).then(|| self.start.segment_to(end, kind, self.top_speed_kmh, as_of_ms))
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        self.start.save(out);
        self.halt.save(out);
        out.put_f32_le(self.top_speed_kmh);
        out.put_u8(self.is_stop.into());
    }

    pub fn load(bytes: &mut &[u8]) -> Option<Self> {
        Some(Self {
            start: Waypoint::load(bytes)?,
            halt: Waypoint::load(bytes)?,
            top_speed_kmh: bytes.try_get_f32_le().ok()?,
            is_stop: bytes.try_get_u8().ok()? != 0,
        })
    }
}
