//! Turns a taxi's fixes into history under the `classic` profile.

use taxiflow_fleet::{Outcome, Rules, SegmentRules, Trip, TripSegmenter, Waypoint};
use taxiflow_proto::{self as proto, Alert};
use taxiflow_service::Settings;

use super::history_sender::HistorySender;
use crate::fix::InputFix;

/// The taxi whose fixes are being loaded. After the fix that ends its trip, it is ready for the next taxi.
pub struct ClassicTaxi {
    rules: Rules,
    segment_rules: SegmentRules,
    sent_at_ms: i64,
    trip: Trip,
    segmenter: TripSegmenter,
}

impl ClassicTaxi {
    pub fn new(settings: &Settings, sent_at_ms: i64) -> Self {
        Self {
            rules: settings.rules.rules(),
            segment_rules: settings.segment_rules(),
            sent_at_ms,
            trip: Trip::default(),
            segmenter: TripSegmenter::default(),
        }
    }

    pub fn add(&mut self, id: &str, input: InputFix, history: &mut HistorySender) {
        let Self { rules, segment_rules, sent_at_ms, trip, segmenter } = self;
        let fix = input.for_rules(*sent_at_ms);
        let before = Waypoint::of(trip);
        let step = trip.step(rules, &fix);
        segmenter.add_step(segment_rules, before, trip, &step, &mut |entry| history.add_entry(id, entry));
        match step.outcome {
            Outcome::Accepted => {
                let row = trip.row(rules, id, proto::Outcome::Accepted);
                history.rows.push_with(&row, &input.readings());
                history.alerts.extend(step.alerts().map(|kind| Alert::raised_by(&row, kind)));
            }
            Outcome::Jump => {
                history.rows.push_with(&trip.stray_row(rules, id, proto::Outcome::Jump, &fix), &input.readings())
            }
            _ => {}
        }
        if fix.end {
            *trip = Trip::default();
        }
    }
}
