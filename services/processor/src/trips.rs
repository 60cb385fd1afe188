//! Changes to a taxi that come with no new position, under whichever profile its trip follows.

use crate::{
    stage::Processor,
    taxi::{SINCE_LAST_TICK, Status, TripState},
    taxi_context::TaxiContext,
};

impl Processor {
    /// Ends the trip, if there is one.
    pub(crate) fn end_trip(&mut self, trip: &mut TripState, context: &mut TaxiContext<'_>) {
        match trip {
            TripState::Classic(classic) => self.end_classic_trip(classic, context),
            TripState::Clean(clean) => self.end_clean_trip(clean, context),
        }
    }

    /// Ends the trip, and forgets the taxi's fixes, because a replay or a simulation begins with it anew.
    #[cold]
    pub(crate) fn start_again(&mut self, run_id: u64, trip: &mut TripState, context: &mut TaxiContext<'_>) {
        self.end_trip(trip, context);
        *trip = TripState::default();
        *context.status = Status { run_id, heard_ms: SINCE_LAST_TICK, ..Status::default() };
    }

    pub(crate) fn set_silent(&mut self, silent: bool, trip: &mut TripState, context: &mut TaxiContext<'_>) {
        match trip {
            TripState::Classic(classic) => self.set_classic_silent(silent, classic, context),
            TripState::Clean(clean) => self.set_clean_silent(silent, clean, context),
        }
    }
}
