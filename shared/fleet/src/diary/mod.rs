//! What a trip adds up to over time: stops and drives, spells of speeding, and days.
//!
//! A [`Diary`] watches a [`Trip`] and never changes it. `docs/reports.md` states its rules in words.

mod days;
mod mark;
mod stretches;
mod sums;

use bytes::{Buf, BufMut};
use taxiflow_proto::{Day, Segment, SegmentKind, time::Tz};

use self::{days::Today, stretches::Stretch};
pub use self::{mark::Mark, sums::DaySum};
use crate::{Outcome, Step, Trip};

/// The `[stops]` settings, which say what each field means, and the zone whose midnight ends a day.
#[derive(Debug, Clone, Copy)]
pub struct DiaryRules {
    pub stop_radius_m: f64,
    pub stop_after_ms: i64,
    pub max_gap_ms: i64,
    pub zone: Tz,
}

impl Default for DiaryRules {
    fn default() -> Self {
        Self { stop_radius_m: 100.0, stop_after_ms: 300_000, max_gap_ms: 1_800_000, zone: Tz::Asia__Shanghai }
    }
}

/// The caller adds the taxi's id.
#[derive(Debug, Clone, PartialEq)]
pub enum Entry {
    Segment(Segment),
    Day(Day),
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Diary {
    stretch: Stretch,
    today: Today,
    /// Where the taxi began to speed, and its peak since. Boxed, since few taxis have one.
    speeding: Option<Box<(Mark, f32)>>,
}

/// The way from one accepted fix to the next.
struct Leg {
    from: Mark,
    to: Mark,
    speed_kmh: f32,
    /// The taxi went somewhere unseen: over a long silence, or to a fresh start.
    is_gap: bool,
    cos_latitude: f64,
}

impl Diary {
    /// Takes an accepted fix. `before` is the trip's [`Mark`] from before the step. `out` gets what the fix completes.
    #[inline]
    pub fn note(
        &mut self,
        rules: &DiaryRules,
        before: Option<Mark>,
        trip: &Trip,
        step: &Step,
        out: &mut impl FnMut(Entry),
    ) {
        let (to, speed_kmh, cos_latitude) = (Mark::at(trip), trip.speed_kmh as f32, trip.last.point.cos_latitude());
        match before {
            None => {
                *self = Self {
                    stretch: Stretch::starting_at(to),
                    today: Today::starting_at(to, rules.zone),
                    speeding: None,
                }
            }
            Some(from) => {
                let is_silence = to.time_ms - from.time_ms > rules.max_gap_ms;
                let is_gap =
                    step.fresh_start || (is_silence && !from.is_within(&to, rules.stop_radius_m, cos_latitude));
                let leg = Leg { from, to, speed_kmh, is_gap, cos_latitude };
                self.stretch.add(&leg, rules, out);
                self.today.add(&leg, rules.zone, out);
            }
        }
        self.today.count_alerts(step);
        if trip.speeding {
            let (_, peak_kmh) = &mut **self.speeding.get_or_insert_with(|| Box::new((to, 0.0)));
            *peak_kmh = peak_kmh.max(speed_kmh);
        } else if let Some(spell) = self.speeding.take() {
            out(Entry::Segment(spell.0.segment_to(&to, SegmentKind::Speeding, spell.1, to.time_ms)));
        }
    }

    /// Takes any step, for a caller that wants only complete entries.
    #[inline]
    pub fn follow(
        &mut self,
        rules: &DiaryRules,
        before: Option<Mark>,
        trip: &Trip,
        step: &Step,
        out: &mut impl FnMut(Entry),
    ) {
        if step.outcome == Outcome::Accepted {
            self.note(rules, before, trip, step, out);
        }
        if step.ended {
            self.unfinished(trip, out);
        }
    }

    /// Counts an alert that a zone raised on the last fix.
    pub fn count_zone_alert(&mut self) {
        self.today.count_zone_alert();
    }

    /// What is under way, as far as it has come. Once the trip has ended, these entries are its last, and complete.
    pub fn unfinished(&self, trip: &Trip, out: &mut impl FnMut(Entry)) {
        let (now, open) = (Mark::at(trip), trip.is_open());
        let speeding =
            self.speeding.as_ref().map(|spell| spell.0.segment_to(&now, SegmentKind::Speeding, spell.1, now.time_ms));
        for segment in self.stretch.until(&now, now.time_ms).into_iter().chain(speeding) {
            out(Entry::Segment(Segment { open, ..segment }));
        }
        out(Entry::Day(Day { open, ..self.today.until(now.time_ms, now.odometer_mm) }));
    }

    /// Appends the diary. Stored checkpoints have this layout.
    pub fn save(&self, out: &mut Vec<u8>) {
        self.stretch.save(out);
        self.today.save(out);
        out.put_u8(self.speeding.is_some().into());
        if let Some(spell) = &self.speeding {
            spell.0.save(out);
            out.put_f32_le(spell.1);
        }
    }

    /// Takes a diary off the front of the bytes. `None` if they end too soon.
    pub fn load(bytes: &mut &[u8]) -> Option<Self> {
        let (stretch, today) = (Stretch::load(bytes)?, Today::load(bytes)?);
        let speeding = match bytes.try_get_u8().ok()? {
            0 => None,
            _ => Some(Box::new((Mark::load(bytes)?, bytes.try_get_f32_le().ok()?))),
        };
        Some(Self { stretch, today, speeding })
    }
}
