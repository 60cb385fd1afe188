//! Everything that a change to one taxi's trip touches, besides the trip itself.

use taxiflow_stream::shard::Outputs;

use crate::{
    shard_state::ShardState,
    taxi::{Status, Taxi, TripState},
};

pub(crate) struct TaxiContext<'a> {
    pub id: &'a str,
    pub status: &'a mut Status,
    pub shard: &'a mut ShardState,
    pub out: &'a mut Outputs,
}

impl<'a> TaxiContext<'a> {
    /// Returns the taxi's trip, and the context in which it changes.
    #[inline]
    pub fn split(
        id: &'a str,
        taxi: &'a mut Taxi,
        shard: &'a mut ShardState,
        out: &'a mut Outputs,
    ) -> (&'a mut TripState, Self) {
        (&mut taxi.trip, Self { id, status: &mut taxi.status, shard, out })
    }
}
