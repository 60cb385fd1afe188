//! Passes sorted fixes through the `classic` profile.

use std::io;

use taxiflow_fleet::{Entry, Fix, MeasuredPoint, Rules, SegmentRules, Trip, TripSegmenter, Waypoint};
use taxiflow_proto::{Day, time::now_ms};

use super::results::{StreamSummary, TaxiSummary};
use crate::{fix::InputFix, read::FixStream};

/// The rules work out the distances of this many fixes together, which lets the compiler vectorise them.
const BLOCK_FIXES: usize = 256;

/// Summarises a stream that is sorted by taxi. Days are worked out only if `segment_rules` is given.
pub fn summarise(
    mut stream: FixStream,
    rules: &Rules,
    segment_rules: Option<&SegmentRules>,
) -> io::Result<StreamSummary> {
    let mut summariser = Summariser {
        rules,
        segment_rules,
        sent_at_ms: now_ms(),
        trip: Trip::default(),
        segmenter: TripSegmenter::default(),
        days: Vec::new(),
        summary: StreamSummary::default(),
    };
    while let Some(block) = read_block(&mut stream)? {
        summariser.add_block(&block);
    }
    Ok(summariser.summary)
}

/// Returns up to [`BLOCK_FIXES`] fixes, or `None` at the end of the stream.
fn read_block(stream: &mut FixStream) -> io::Result<Option<Vec<InputFix>>> {
    let mut block = Vec::with_capacity(BLOCK_FIXES);
    while block.len() < BLOCK_FIXES
        && let Some(fix) = stream.next()?
    {
        block.push(fix);
    }
    Ok((!block.is_empty()).then_some(block))
}

struct Summariser<'a> {
    rules: &'a Rules,
    segment_rules: Option<&'a SegmentRules>,
    sent_at_ms: i64,
    /// The trip of the current taxi.
    trip: Trip,
    segmenter: TripSegmenter,
    /// The finished days of the current taxi.
    days: Vec<Day>,
    summary: StreamSummary,
}

impl Summariser<'_> {
    fn add_block(&mut self, block: &[InputFix]) {
        let latitudes: Vec<_> = block.iter().map(|fix| fix.measurement.latitude).collect();
        let longitudes: Vec<_> = block.iter().map(|fix| fix.measurement.longitude).collect();
        for (fix, point) in block.iter().zip(self.rules.measure_all(&latitudes, &longitudes)) {
            self.add_fix(fix.taxi, &fix.for_rules(self.sent_at_ms), &point);
        }
    }

    #[inline]
    fn add_fix(&mut self, taxi: usize, fix: &Fix, point: &MeasuredPoint) {
        let before = self.segment_rules.and_then(|_| Waypoint::of(&self.trip));
        let step = self.trip.step_at(self.rules, fix, point);
        if let Some(segment_rules) = self.segment_rules {
            self.segmenter.add_step(segment_rules, before, &self.trip, &step, &mut |entry| {
                if let Entry::Day(day) = entry {
                    self.days.push(day);
                }
            });
        }
        *step.outcome.counter(&mut self.summary.totals) += 1;
        if fix.end {
            self.summary.totals.ended_trips += u64::from(step.ended);
            self.finish_taxi(taxi);
        }
    }

    fn finish_taxi(&mut self, taxi: usize) {
        let trip = std::mem::take(&mut self.trip);
        let counts = trip.counts();
        self.summary.totals.speed_alerts += u64::from(counts.speed_alerts);
        self.summary.totals.geofence_alerts += u64::from(counts.geofence_alerts);
        self.summary.taxis.push(TaxiSummary {
            taxi,
            counts,
            distance_km: trip.distance_km(),
            avg_speed_kmh: trip.avg_speed_kmh(),
            days: std::mem::take(&mut self.days),
            has_shared_id: false,
        });
    }
}
