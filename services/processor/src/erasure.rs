//! Erases a taxi from a shard.
//!
//! The gateway sends the request to every shard, because any of them may still have to forward fixes that were sent
//! before it. Each shard passes the request on to the taxi's home shard, behind those fixes. The home shard erases the
//! taxi at the gateway's request, and then drops what another shard forwards of it until that shard's request has come.

use taxiflow_proto::{Erasure, ErasureRequest, Forwarded, OpenErasure};
use taxiflow_stream::shard::{Input, Outputs, State};

use crate::{
    shard_state::{Activity, ShardState},
    stage::Processor,
    taxi::{Taxi, TripState},
};

/// Beyond this many, the oldest open erasure is closed. An erasure is open for long only while a shard is down.
const MAX_OPEN_ERASURES: usize = 1000;
/// A fix that was written this long after a request is never dropped. A request that the gateway could not deliver to
/// every shard would otherwise swallow the taxi's new fixes.
const CLOCK_TOLERANCE_MS: i64 = 60_000;

impl Processor {
    pub(crate) fn receive_erasure(
        &mut self,
        input: &Input<'_>,
        request: ErasureRequest,
        state: &mut State<Self>,
        out: &mut Outputs,
    ) {
        let home = self.raw.partition_for(request.taxi_id.as_bytes());
        let is_home = home == self.shard;
        if is_home {
            self.note_erasure(&request, &mut state.own);
        }
        if request.forwarded_by.is_some() {
            return;
        }
        // Release 1 may have left the taxi on another shard than its home.
        if is_home || state.keyed.get(&request.taxi_id).is_some() {
            self.erase(input, &request, state, out);
        }
        if !is_home {
            let forwarded = ErasureRequest { forwarded_by: Some(self.shard), ..request };
            out.push(&self.raw, home, Some(&forwarded.taxi_id), self.wire.encode_erasure_request(&forwarded));
        }
    }

    /// Returns whether this forwarded fix was sent before an erasure of its taxi that the shard has applied.
    pub(crate) fn was_overtaken(&self, taxi_id: &str, origin: &Forwarded, shard: &ShardState) -> bool {
        shard.open_erasures.iter().any(|open| {
            open.shards.contains(&self.shard)
                && !open.shards.contains(&origin.shard)
                && origin.timestamp_ms <= open.requested_at_ms.saturating_add(CLOCK_TOLERANCE_MS)
                && open.id_hash == Erasure::hash_of(taxi_id)
        })
    }

    /// The taxi may be unknown here and still be in history, and in the earlier checkpoints.
    fn erase(&mut self, input: &Input<'_>, request: &ErasureRequest, state: &mut State<Self>, out: &mut Outputs) {
        if let Some(taxi) = state.keyed.remove(&request.taxi_id) {
            self.remove_from_counts(taxi, &mut state.own);
        }
        state.keyed.request_snapshot();
        self.emitter.erasure(input, request, out);
        self.metrics.erasures.inc();
    }

    /// Takes the taxi out of the counts of taxis and out of its zones. What it has added to the sums stays.
    fn remove_from_counts(&mut self, taxi: Taxi, shard: &mut ShardState) {
        let open = taxi.trip.is_open();
        let moving = match taxi.trip {
            TripState::Classic(mut classic) => {
                classic.visits.end(&mut self.zones);
                classic.trip.is_in_transit()
            }
            TripState::Clean(clean) => {
                clean.track.counted_zones().iter().for_each(|&key| self.zones.occupy(key, -1));
                clean.track.is_in_transit()
            }
        };
        let gone = Activity { open: false, moving: false, silent: false };
        shard.update_activity(Activity { open, moving, silent: taxi.status.silent }, gone);
    }

    /// Records that one more shard has read the request, and closes the erasure when all have.
    fn note_erasure(&self, request: &ErasureRequest, shard: &mut ShardState) {
        let id_hash = Erasure::hash_of(&request.taxi_id);
        let requested_at_ms = request.requested_at_ms;
        let erasures = &mut shard.open_erasures;
        let known = erasures.iter().position(|open| open.id_hash == id_hash && open.requested_at_ms == requested_at_ms);
        let index = known.unwrap_or(erasures.len());
        if known.is_none() {
            erasures.push(OpenErasure { id_hash: id_hash.clone(), requested_at_ms, shards: Vec::new() });
        }
        let shards = &mut erasures[index].shards;
        let reader = request.forwarded_by.unwrap_or(self.shard);
        if !shards.contains(&reader) {
            shards.push(reader);
        }
        if shards.len() >= self.raw.partitions() as usize {
            erasures.retain(|open| open.id_hash != id_hash || open.requested_at_ms > requested_at_ms);
        } else if erasures.len() > MAX_OPEN_ERASURES {
            erasures.remove(0);
        }
    }
}
