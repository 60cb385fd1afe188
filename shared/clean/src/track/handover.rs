//! Carries a trip over from the `classic` profile, and back to it.

use taxiflow_fleet::{Counts, Point, Sighting, TripHandover, TripSegmenter};
use taxiflow_zones::Visits;

use super::{
    log::FixLog,
    state::{Marker, Track, TrackState},
};
use crate::{in_order::Cleaner, output::Output, rules::Environment, sample::Sample};

/// A taxi as the `classic` profile keeps it.
#[derive(Debug, Clone)]
pub struct ClassicParts {
    pub trip: TripHandover,
    pub segmenter: TripSegmenter,
    pub visits: Visits,
}

impl Track {
    /// Goes on with a trip of the `classic` profile. That profile keeps no fixes, so no late fix can go before this point.
    pub fn take_over(env: Environment<'_>, ClassicParts { trip, segmenter, visits }: ClassicParts) -> Self {
        let Sighting { time_ms, point } = trip.last;
        let counted_zones = visits.entered().collect();
        let cleaner = Cleaner::taking_over(env, &trip, segmenter, visits);
        let marker =
            Marker { time_ms, latitude: point.latitude(), longitude: point.longitude(), speed_kmh: trip.speed_kmh };
        let mut state = TrackState {
            totals: cleaner.totals(),
            cleaner,
            marker: Some(marker),
            newest_ms: time_ms,
            fixes: trip.counts.fixes,
            counted_zones,
            ..TrackState::default()
        };
        state.arrivals.push(Sample::from(trip.last), time_ms);
        if !trip.has_ended {
            // History has the open segment and day of this trip, which this finds again and takes responsibility for.
            state.publish_preview(env, false, &mut Vec::new());
            state.unsettle();
        }
        Self { state, log: FixLog::after(time_ms) }
    }

    /// Returns the trip for the `classic` profile to go on with, or `None` if no fix was accepted.
    ///
    /// Settle the track first, with its alerts, so that everything that this includes has been published.
    pub fn hand_over(&self, env: Environment<'_>) -> Option<ClassicParts> {
        let marker = self.marker()?;
        let preview = self.state.cleaner.preview(env, &mut Vec::<Output>::new());
        let totals = preview.totals();
        let accepted = preview.accepted().max(1);
        let (segmenter, visits, is_speeding) = preview.into_parts().unwrap_or_default();
        let trip = TripHandover {
            last: Sighting { time_ms: marker.time_ms, point: Point::new(marker.latitude, marker.longitude) },
            counts: Counts {
                fixes: self.state.fixes,
                accepted,
                speed_alerts: totals.trip.speed_alerts,
                geofence_alerts: totals.trip.geofence_alerts,
            },
            // Half a millimetre more makes the other profile's rounding give the same integer back.
            distance_km: (totals.trip.distance_mm as f64 + 0.5) / 1e6,
            speed_kmh: marker.speed_kmh,
            avg_speed_kmh: totals.avg_speed_kmh(),
            is_speeding,
            has_ended: !self.is_open(),
        };
        Some(ClassicParts { trip, segmenter, visits })
    }
}
