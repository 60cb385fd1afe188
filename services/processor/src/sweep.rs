//! What a tick of the clock does: one pass over a shard's taxis, in place of a timer for each.

use taxiflow_proto::{Alert, AlertKind, Row};
use taxiflow_stream::shard::{Outputs, State};

use crate::{shard_state::ShardState, stage::Processor, taxi::Taxi, taxi_context::TaxiContext};

/// Ticks further apart than two intervals and this mean that the system was down.
const TICK_SLACK_MS: i64 = 15_000;

/// What a sweep has to do for a taxi.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    /// The taxi's trip ended long ago, or it never had a trip.
    Removal,
    Expiry,
    Silence,
    /// The taxi's open segment and day have changed since they were sent to history.
    HistoryUpdate,
}

impl Processor {
    pub(crate) fn sweep(&mut self, now_ms: i64, state: &mut State<Self>, out: &mut Outputs) {
        self.detect_outage(now_ms, &mut state.own);
        let mut due: Vec<_> = state
            .keyed
            .iter()
            .filter_map(|(id, taxi)| self.due(taxi, now_ms, &state.own).map(|due| (id.to_owned(), due)))
            .collect();
        due.sort_unstable();
        for (id, due) in due {
            let context = &mut TaxiContext::of(&id, &mut state.keyed, &mut state.own, out);
            match due {
                Due::Removal => _ = state.keyed.remove(&id),
                Due::Expiry => {
                    context.taxi.heard_ms = now_ms;
                    self.end_trip(context);
                }
                Due::Silence => self.mark_silent(context),
                Due::HistoryUpdate => self.publish_open_entries(context),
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

    fn due(&self, taxi: &Taxi, now_ms: i64, shard: &ShardState) -> Option<Due> {
        let settings = &self.settings;
        let unheard_ms = now_ms.saturating_sub(taxi.heard_ms);
        if !taxi.trip.is_open() {
            return (unheard_ms > settings.keep_ended.as_ms()).then_some(Due::Removal);
        }
        if unheard_ms > settings.expire_after.as_ms() {
            return Some(Due::Expiry);
        }
        let silent_ms = unheard_ms.min(now_ms.saturating_sub(shard.listening_since_ms));
        if !taxi.silent && silent_ms >= settings.silent_after.as_ms() {
            return Some(Due::Silence);
        }
        taxi.history_is_behind.then_some(Due::HistoryUpdate)
    }

    /// The alert is dated on the taxi's own clock, so its id does not depend on when the tick came.
    fn mark_silent(&mut self, context: &mut TaxiContext<'_>) {
        self.set_silent(true, context);
        context.shard.totals_mut().silent_alerts += 1;
        let after_ms = self.settings.silent_after.as_ms();
        if let Some(row) = context.taxi.live_row(&self.rules, context.id) {
            let alert = Alert::raised_by(&Row { time_ms: row.time_ms + after_ms, ..row }, AlertKind::Silent);
            self.emitter.alert(&Alert { value: after_ms as f64 / 1e3, ..alert }, context.out);
        }
    }
}
