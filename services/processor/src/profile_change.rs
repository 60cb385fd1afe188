//! Carries a taxi's trip over to the configured profile. A checkpoint of release 1 has only classic trips.

use taxiflow_clean::{ClassicParts, Track};
use taxiflow_fleet::Trip;

use crate::{
    stage::Processor,
    taxi::{ClassicTrip, CleanTrip, TripState},
    taxi_context::TaxiContext,
};

impl Processor {
    #[inline]
    pub(crate) fn as_clean<'t>(&self, trip: &'t mut TripState) -> &'t mut CleanTrip {
        loop {
            match trip {
                TripState::Clean(clean) => return clean,
                TripState::Classic(classic) => *trip = TripState::Clean(self.take_over(std::mem::take(classic))),
            }
        }
    }

    #[inline]
    pub(crate) fn as_classic<'t>(
        &mut self,
        trip: &'t mut TripState,
        context: &mut TaxiContext<'_>,
    ) -> &'t mut ClassicTrip {
        loop {
            match trip {
                TripState::Classic(classic) => return classic,
                TripState::Clean(clean) => *trip = TripState::Classic(self.hand_over(clean, context)),
            }
        }
    }

    #[cold]
    fn take_over(&self, classic: ClassicTrip) -> Box<CleanTrip> {
        let ClassicTrip { trip, segmenter, visits, history_is_behind: _ } = classic;
        let parts = trip.hand_over().map(|trip| ClassicParts { trip, segmenter, visits });
        let track = parts.map(|parts| Track::take_over(self.environment(), parts)).unwrap_or_default();
        Box::new(CleanTrip { track, ..CleanTrip::default() })
    }

    #[cold]
    fn hand_over(&mut self, clean: &mut CleanTrip, context: &mut TaxiContext<'_>) -> ClassicTrip {
        self.settle_for_good(clean, context);
        clean.track.counted_zones().iter().for_each(|&key| self.zones.occupy(key, -1));
        let Some(ClassicParts { trip, segmenter, mut visits }) = clean.track.hand_over(self.environment()) else {
            return ClassicTrip::default();
        };
        visits.occupy(&mut self.zones);
        visits.forget_removed(&mut self.zones);
        ClassicTrip { trip: Trip::take_over(&trip, &self.rules.common), segmenter, visits, history_is_behind: false }
    }
}
