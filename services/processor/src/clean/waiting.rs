//! What happens to a taxi under the `clean` profile while no fix comes.

use taxiflow_clean::Settled;

use crate::{stage::Processor, taxi::CleanTrip, taxi_context::TaxiContext};

/// The least and the most time for which an alert waits for the fix that confirms it.
const ALERT_WAIT_MS: [i64; 2] = [10_000, 600_000];

impl Processor {
    /// Returns whether a sweep at this time would change the taxi.
    pub(crate) fn is_clean_sweep_due(&self, clean: &CleanTrip, heard_ms: i64, now_ms: i64) -> bool {
        let is_unsettled = match clean.track.settled() {
            Settled::Nothing => true,
            Settled::Totals => is_next_fix_overdue(clean, now_ms.saturating_sub(heard_ms)),
            Settled::Everything => false,
        };
        is_unsettled || self.is_speed_stale(clean, now_ms.saturating_sub(clean.accepted_ms))
    }

    /// Publishes what waits for a next fix, and stops showing a speed that is too old.
    pub(crate) fn sweep_clean_trip(&mut self, clean: &mut CleanTrip, now_ms: i64, context: &mut TaxiContext<'_>) {
        let with_alerts = is_next_fix_overdue(clean, now_ms.saturating_sub(context.status.heard_ms));
        let is_speed_stale = self.is_speed_stale(clean, now_ms.saturating_sub(clean.accepted_ms));
        self.change_track(clean, context, |track, _, env, outputs| {
            if track.settled() != Settled::Everything {
                track.settle(env, with_alerts, outputs);
            }
            if is_speed_stale {
                track.forget_speed();
            }
        });
    }

    /// Publishes all that waits for a next fix, alerts included.
    pub(crate) fn settle_for_good(&mut self, clean: &mut CleanTrip, context: &mut TaxiContext<'_>) {
        if clean.track.settled() != Settled::Everything {
            self.change_track(clean, context, |track, _, env, outputs| track.settle(env, true, outputs));
        }
    }

    pub(crate) fn end_clean_trip(&mut self, clean: &mut CleanTrip, context: &mut TaxiContext<'_>) {
        // Late fixes may be waiting, even when the trip has ended.
        self.settle_for_good(clean, context);
        self.change_track(clean, context, |track, silent, env, outputs| {
            track.end(env, outputs);
            *silent = false;
        });
    }

    pub(crate) fn set_clean_silent(&mut self, is_silent: bool, clean: &mut CleanTrip, context: &mut TaxiContext<'_>) {
        self.change_track(clean, context, |track, silent, _, _| {
            *silent = is_silent;
            track.forget_speed();
        });
    }

    /// Takes a sign of life that has no position.
    pub(crate) fn add_heartbeat(&mut self, clean: &mut CleanTrip, sent_at_ms: i64, context: &mut TaxiContext<'_>) {
        let marker_age_ms = clean.track.marker().map_or(0, |marker| sent_at_ms.saturating_sub(marker.time_ms));
        if context.status.silent || self.is_speed_stale(clean, marker_age_ms) {
            self.set_clean_silent(false, clean, context);
        }
    }

    /// A speed is stale once the device has missed a report, and a taxi that adds no distance would be standing.
    fn is_speed_stale(&self, clean: &CleanTrip, age_ms: i64) -> bool {
        let two_reports_ms = || clean.track.interval_ms().unwrap_or_default().saturating_mul(2);
        clean.track.is_in_transit() && age_ms > self.rules.common.standing_after_ms && age_ms > two_reports_ms()
    }
}

/// A replay sends its fixes faster than their times say, so the shorter of the two intervals counts.
fn is_next_fix_overdue(clean: &CleanTrip, unheard_ms: i64) -> bool {
    let [least_ms, most_ms] = ALERT_WAIT_MS;
    let interval_ms = clean.track.interval_ms().unwrap_or_default().min(clean.sending_interval_ms);
    unheard_ms > interval_ms.saturating_add(interval_ms / 2).clamp(least_ms, most_ms)
}
