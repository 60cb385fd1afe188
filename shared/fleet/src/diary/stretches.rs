//! Cuts a trip into drives, stops and gaps, which follow one another with nothing in between.

use bytes::{Buf, BufMut};
use taxiflow_proto::{Segment, SegmentKind};

use super::{DiaryRules, Entry, Leg, Mark};

/// The drive or the stop that is under way.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Stretch {
    start: Mark,
    /// The fix near which the taxi has stayed since. If it stays long enough, the stop began there.
    rest: Mark,
    top_speed_kmh: f32,
    is_stop: bool,
}

impl Stretch {
    pub fn starting_at(start: Mark) -> Self {
        Self { start, rest: start, top_speed_kmh: 0.0, is_stop: false }
    }

    #[inline]
    pub fn add(&mut self, leg: &Leg, rules: &DiaryRules, out: &mut impl FnMut(Entry)) {
        let mut turn = |stretch: &mut Self, at: Mark| {
            stretch.until(&at, leg.to.time_ms).into_iter().for_each(|segment| out(Entry::Segment(segment)));
            *stretch = Self::starting_at(at);
        };
        if leg.is_gap {
            turn(self, leg.from);
            out(Entry::Segment(leg.from.segment_to(&leg.to, SegmentKind::Gap, 0.0, leg.to.time_ms)));
            *self = Self::starting_at(leg.to);
        } else if !self.rest.is_within(&leg.to, rules.stop_radius_m, leg.cos_latitude) {
            if self.is_stop {
                turn(self, leg.from);
            }
            (self.rest, self.top_speed_kmh) = (leg.to, self.top_speed_kmh.max(leg.speed_kmh));
        } else if !self.is_stop && leg.to.time_ms - self.rest.time_ms >= rules.stop_after_ms {
            turn(self, self.rest);
            self.is_stop = true;
        } else if !self.is_stop {
            self.top_speed_kmh = self.top_speed_kmh.max(leg.speed_kmh);
        }
    }

    /// `None` if it would take no time.
    pub fn until(&self, end: &Mark, as_of_ms: i64) -> Option<Segment> {
        let kind = if self.is_stop { SegmentKind::Stop } else { SegmentKind::Drive };
        (end.time_ms > self.start.time_ms).then(|| self.start.segment_to(end, kind, self.top_speed_kmh, as_of_ms))
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        self.start.save(out);
        self.rest.save(out);
        out.put_f32_le(self.top_speed_kmh);
        out.put_u8(self.is_stop.into());
    }

    pub fn load(bytes: &mut &[u8]) -> Option<Self> {
        let (start, rest) = (Mark::load(bytes)?, Mark::load(bytes)?);
        Some(Self { start, rest, top_speed_kmh: bytes.try_get_f32_le().ok()?, is_stop: bytes.try_get_u8().ok()? != 0 })
    }
}
