//! What a tick of the clock does: one pass over a shard's taxis, in place of a timer for each.

use taxiflow_proto::{Alert, AlertKind, Outcome, Row};
use taxiflow_stream::shard::{Outputs, State};

use crate::{
    shard_state::ShardState,
    stage::Processor,
    taxi::{SINCE_LAST_TICK, Taxi, TripState},
    taxi_context::TaxiContext,
};

/// Ticks further apart than two intervals and this mean that the system was down.
const TICK_SLACK_MS: i64 = 15_000;

/// What has become of a taxi that has sent nothing for long.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Absence {
    /// The taxi's trip ended long ago, or it never had a trip.
    Removal,
    Expiry,
    Silence,
}

impl Processor {
    /// The tick announces `now_ms`, and was written to the partition at `written_ms`. All before it was heard by then.
    pub(crate) fn sweep(&mut self, now_ms: i64, written_ms: i64, state: &mut State<Self>, out: &mut Outputs) {
        date(&mut state.own.heard_ms, written_ms);
        self.detect_outage(now_ms, &mut state.own);
        let kept_since_ms = now_ms.saturating_sub(self.settings.keep_ended.as_ms());
        state.own.open_erasures.retain(|open| open.requested_at_ms >= kept_since_ms);
        let is_due = |taxi: &Taxi| {
            taxi.status.heard_ms == SINCE_LAST_TICK
                || self.absence(taxi, now_ms, &state.own).is_some()
                || self.has_unpublished_results(taxi, now_ms)
        };
        let mut ids: Vec<_> =
            state.keyed.iter().filter(|(_, taxi)| is_due(taxi)).map(|(id, _)| id.to_owned()).collect();
        ids.sort_unstable();

        for id in ids {
            let taxi = state.keyed.entry(&id);
            date(&mut taxi.status.heard_ms, written_ms);
            let absence = self.absence(taxi, now_ms, &state.own);
            let (trip, mut context) = TaxiContext::split(&id, taxi, &mut state.own, out);
            match trip {
                TripState::Classic(classic) if classic.history_is_behind && absence != Some(Absence::Expiry) => {
                    self.publish_open_entries(classic, &mut context);
                }
                TripState::Classic(_) => {}
                TripState::Clean(clean) => {
                    date(&mut clean.accepted_ms, written_ms);
                    self.sweep_clean_trip(clean, now_ms, &mut context);
                }
            }
            match absence {
                None => {}
                Some(Absence::Silence) => self.mark_silent(trip, &mut context),
                Some(Absence::Expiry) => {
                    context.status.heard_ms = now_ms;
                    self.end_trip(trip, &mut context);
                }
                Some(Absence::Removal) => _ = state.keyed.remove(&id),
            }
        }
    }

    /// A taxi is not silent when the fault is ours. The system was down if the ticks stopped too, and the way in is
    /// probably broken if many taxis are on a trip and none of them is heard.
    fn detect_outage(&self, now_ms: i64, shard: &mut ShardState) {
        let settings = &self.settings;
        let totals = shard.totals();
        let was_down = now_ms.saturating_sub(shard.last_tick_ms) > 2 * settings.sweep_interval.as_ms() + TICK_SLACK_MS;
        let has_many_taxis =
            settings.blackout_taxis > 0 && totals.active_taxis - totals.silent_taxis >= settings.blackout_taxis;
        if was_down || (has_many_taxis && now_ms.saturating_sub(shard.heard_ms) > settings.silent_after.as_ms() / 2) {
            shard.listening_since_ms = now_ms;
        }
        shard.last_tick_ms = now_ms;
    }

    fn absence(&self, taxi: &Taxi, now_ms: i64, shard: &ShardState) -> Option<Absence> {
        let settings = &self.settings;
        let unheard_ms = now_ms.saturating_sub(taxi.status.heard_ms);
        if !taxi.trip.is_open() {
            return (unheard_ms > settings.keep_ended.as_ms()).then_some(Absence::Removal);
        }
        if unheard_ms > settings.expire_after.as_ms() {
            return Some(Absence::Expiry);
        }
        let silent_ms = unheard_ms.min(now_ms.saturating_sub(shard.listening_since_ms));
        (!taxi.status.silent && silent_ms >= settings.silent_after.as_ms()).then_some(Absence::Silence)
    }

    fn has_unpublished_results(&self, taxi: &Taxi, now_ms: i64) -> bool {
        match &taxi.trip {
            TripState::Classic(classic) => classic.history_is_behind,
            TripState::Clean(clean) => self.is_clean_sweep_due(clean, taxi.status.heard_ms, now_ms),
        }
    }

    /// The alert is dated on the taxi's own clock, so its id does not depend on when the tick came.
    fn mark_silent(&mut self, trip: &mut TripState, context: &mut TaxiContext<'_>) {
        self.set_silent(true, trip, context);
        context.shard.totals_mut().silent_alerts += 1;
        let after_ms = self.settings.silent_after.as_ms();
        if let Some(row) = trip.row(&self.rules, context.id, Outcome::Repeat) {
            let alert = Alert::raised_by(&Row { time_ms: row.time_ms + after_ms, ..row }, AlertKind::Silent);
            let alert = self.emitter.stamp_alert(Alert { value: after_ms as f64 / 1e3, ..alert });
            self.emitter.alert(&alert, context.out);
        }
    }
}

/// Gives the tick's time to something that has happened since the tick before it.
fn date(time_ms: &mut i64, written_ms: i64) {
    if *time_ms == SINCE_LAST_TICK {
        *time_ms = written_ms;
    }
}
