//! One taxi, together with everything that a change to it touches.

use taxiflow_stream::shard::{Keyed, Outputs};

use crate::{shard_state::ShardState, taxi::Taxi};

pub(crate) struct TaxiContext<'a> {
    pub id: &'a str,
    pub taxi: &'a mut Taxi,
    pub shard: &'a mut ShardState,
    pub out: &'a mut Outputs,
}

impl<'a> TaxiContext<'a> {
    /// Adds the taxi if the shard does not know it yet.
    #[inline]
    pub fn of(id: &'a str, taxis: &'a mut Keyed<Taxi>, shard: &'a mut ShardState, out: &'a mut Outputs) -> Self {
        Self { id, taxi: taxis.entry(id), shard, out }
    }
}
