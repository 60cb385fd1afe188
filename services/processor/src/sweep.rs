//! What a tick of the clock does: one pass over a shard's taxis, in place of a timer for each.

use taxiflow_proto::{Alert, AlertKind, Row};
use taxiflow_stream::shard::{Outputs, State};

use crate::{books::Books, fixes::Turn, stage::Processor, taxi::Taxi};

/// Ticks further apart than two intervals and this mean that the system was down.
const TICK_SLACK_MS: i64 = 15_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    /// It ended long ago, or never had a trip.
    Forgetting,
    Expiry,
    Silence,
    /// Its diary has moved on since history last heard of it.
    News,
}

impl Processor {
    pub(crate) fn sweep(&mut self, now_ms: i64, state: &mut State<Self>, out: &mut Outputs) {
        self.note_outage(now_ms, &mut state.own);
        let due = |(id, taxi): (&str, &Taxi)| self.due(taxi, now_ms, &state.own).map(|due| (id.to_owned(), due));
        let mut due: Vec<_> = state.keyed.iter().filter_map(due).collect();
        due.sort_unstable();
        for (id, due) in due {
            let turn = &mut Turn::of(&id, state, out);
            match due {
                Due::Forgetting => _ = state.keyed.remove(&id),
                Due::Expiry => {
                    turn.taxi.heard_ms = now_ms;
                    self.end_trip(turn);
                }
                Due::Silence => self.fall_silent(turn),
                Due::News => self.publish_diary(turn),
            }
        }
    }

    /// Silence counts only while we can hear. We could not if the ticks stopped too, and most likely cannot if many
    /// taxis have stopped at once and not one is heard.
    fn note_outage(&self, now_ms: i64, books: &mut Books) {
        let (settings, totals) = (&self.settings, &books.totals);
        let was_down = now_ms.saturating_sub(books.last_tick_ms) > 2 * settings.sweep_interval.as_ms() + TICK_SLACK_MS;
        let is_crowd =
            settings.blackout_taxis > 0 && totals.active_taxis - totals.silent_taxis >= settings.blackout_taxis;
        if was_down || (is_crowd && now_ms.saturating_sub(books.heard_ms) > settings.silent_after.as_ms() / 2) {
            books.listening_since_ms = now_ms;
        }
        books.last_tick_ms = now_ms;
    }

    fn due(&self, taxi: &Taxi, now_ms: i64, books: &Books) -> Option<Due> {
        let (settings, unheard_ms) = (&self.settings, now_ms.saturating_sub(taxi.heard_ms));
        if !taxi.trip.is_open() {
            return (unheard_ms > settings.keep_ended.as_ms()).then_some(Due::Forgetting);
        }
        if unheard_ms > settings.expire_after.as_ms() {
            return Some(Due::Expiry);
        }
        let silent_ms = unheard_ms.min(now_ms.saturating_sub(books.listening_since_ms));
        if !taxi.silent && silent_ms >= settings.silent_after.as_ms() {
            return Some(Due::Silence);
        }
        taxi.has_news.then_some(Due::News)
    }

    /// The alert is dated on the taxi's own clock, so its id does not depend on when the tick came.
    fn fall_silent(&mut self, turn: &mut Turn<'_>) {
        self.set_silent(true, turn);
        turn.books.totals.silent_alerts += 1;
        let after_ms = self.settings.silent_after.as_ms();
        if let Some(row) = turn.taxi.live_row(&self.rules, turn.id) {
            let alert = Alert::raised_by(&Row { time_ms: row.time_ms + after_ms, ..row }, AlertKind::Silent);
            self.emitter.alert(&Alert { value: after_ms as f64 / 1e3, ..alert }, turn.out);
        }
    }
}
