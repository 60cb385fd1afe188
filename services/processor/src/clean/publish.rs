//! Publishes what follows from a change to a track: the shard's totals, the taxi's row, alerts and history.

use taxiflow_clean::{Environment, Output, SetAsideFix, Track, TrackAlert, TrackTotals};
use taxiflow_fleet::Point;
use taxiflow_proto::{Alert, FORMAT, Fix, Outcome};

use crate::{
    emitter::RejectedInput, shard_state::Activity, stage::Processor, taxi::CleanTrip, taxi_context::TaxiContext,
};

/// What one taxi adds to the totals.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Contribution {
    activity: Activity,
    totals: TrackTotals,
}

impl Contribution {
    #[inline]
    pub fn of(clean: &CleanTrip, context: &TaxiContext<'_>) -> Self {
        let track = &clean.track;
        let activity = Activity { open: track.is_open(), moving: track.is_in_transit(), silent: context.status.silent };
        Self { activity, totals: *track.totals() }
    }

    /// Updates the totals after a change to the taxi, whose contribution this was until then. Returns whether the
    /// change shows in the taxi's row.
    #[inline]
    pub fn update_totals(&self, clean: &CleanTrip, context: &mut TaxiContext<'_>) -> bool {
        let changed = Self::of(clean, context);
        context.shard.update_activity(self.activity, changed.activity);
        let before = self.totals.all();
        let now = changed.totals.all();
        let replace =
            |total: &mut u64, before: u64, now: u64| *total = total.saturating_add(now).saturating_sub(before);
        let totals = context.shard.totals_mut();
        replace(&mut totals.distance_mm, before.distance_mm, now.distance_mm);
        replace(&mut totals.speed_alerts, before.speed_alerts.into(), now.speed_alerts.into());
        replace(&mut totals.geofence_alerts, before.geofence_alerts.into(), now.geofence_alerts.into());
        replace(&mut totals.zone_alerts, before.zone_alerts.into(), now.zone_alerts.into());
        // The version of the fleet's totals is made of this count, so it must never fall.
        totals.ended_trips += u64::from(changed.totals.ended_trips.saturating_sub(self.totals.ended_trips));
        changed != *self
    }
}

impl Processor {
    /// Makes a change that comes with no fix, and publishes what follows. `change` also gets the taxi's `silent` flag.
    pub(super) fn change_track(
        &mut self,
        clean: &mut CleanTrip,
        context: &mut TaxiContext<'_>,
        change: impl FnOnce(&mut Track, &mut bool, Environment<'_>, &mut Vec<Output>),
    ) {
        let before = Contribution::of(clean, context);
        let mut outputs = Vec::new();
        change(&mut clean.track, &mut context.status.silent, self.environment(), &mut outputs);
        if before.update_totals(clean, context) {
            self.repeat_clean_row(clean, context);
        }
        self.publish_outputs(&mut outputs, clean, context);
    }

    pub(super) fn repeat_clean_row(&mut self, clean: &CleanTrip, context: &mut TaxiContext<'_>) {
        if let Some(row) = clean.track.row(&self.rules, context.id, Outcome::Repeat) {
            self.emitter.repeat_row(row, context.status, context.out);
        }
    }

    /// Publishes the outputs, and leaves their list empty. It also brings the zones' counts up to date.
    #[inline]
    pub(super) fn publish_outputs(
        &mut self,
        outputs: &mut Vec<Output>,
        clean: &mut CleanTrip,
        context: &mut TaxiContext<'_>,
    ) {
        clean.track.update_occupancy(&mut self.zones);
        if !outputs.is_empty() {
            outputs.drain(..).for_each(|output| self.publish_output(output, clean, context));
        }
    }

    fn publish_output(&mut self, output: Output, clean: &mut CleanTrip, context: &mut TaxiContext<'_>) {
        match output {
            Output::Entry(entry) => self.emitter.entry(context.id, entry, context.out),
            Output::WithdrawnEntry(key) => self.emitter.withdraw_entry(context.id, key, context.out),
            Output::Alert(found) => {
                let Some(alert) = self.alert_of(&found, clean, context.id) else { return };
                self.emitter.alert(&alert, context.out);
                // History ignores an alert that it has seen withdrawn, unless the alert comes on the history topic.
                if clean.has_withdrawn_alert {
                    self.emitter.late_alert(alert, context.out);
                }
            }
            Output::LateAlert(found) => {
                let Some(alert) = self.alert_of(&found, clean, context.id) else { return };
                self.emitter.late_alert(alert, context.out);
            }
            Output::WithdrawnAlert(found) => {
                let Some(alert) = self.alert_of(&found, clean, context.id) else { return };
                self.emitter.withdraw_alert(alert, context.out);
                clean.has_withdrawn_alert = true;
            }
            Output::SetAside(wrong) => self.set_fix_aside(&wrong, clean, context),
            _ => {}
        }
    }

    /// Returns `None` if the alert's zone has been deleted.
    fn alert_of(&mut self, found: &TrackAlert, clean: &CleanTrip, taxi_id: &str) -> Option<Alert> {
        let TrackAlert { kind, time_ms, latitude, longitude, value, zone_key, limit_kmh, ordinal } = *found;
        let alert = self.emitter.stamp_alert(Alert {
            format: FORMAT,
            id: Alert::id_for(taxi_id, kind, time_ms),
            kind: kind.into(),
            taxi_id: taxi_id.to_owned(),
            time_ms,
            latitude,
            longitude,
            value,
            ended: !clean.track.is_open() && clean.track.marker().is_some_and(|marker| marker.time_ms == time_ms),
            limit_kmh,
            ordinal,
            ..Alert::default()
        });
        match zone_key {
            None => Some(alert),
            Some(key) => self.zones.get(key).map(|zone| alert.in_zone(&zone.id, &zone.name)),
        }
    }

    /// Takes back a fix that later fixes have shown to be wrong.
    fn set_fix_aside(&mut self, wrong: &SetAsideFix, clean: &CleanTrip, context: &mut TaxiContext<'_>) {
        let SetAsideFix { time_ms, latitude, longitude, reason, was_accepted } = *wrong;
        let taxi_id = context.id;
        let totals = context.shard.totals_mut();
        if was_accepted && totals.accepted > 0 {
            totals.accepted -= 1;
            totals.jump += 1;
        }
        let point = Point::new(latitude, longitude);
        let row = clean.track.stray_row(&self.rules, taxi_id, Outcome::Jump, time_ms, point);
        self.emitter.set_aside_row(row, reason.into(), context.out);

        let fix = Fix { taxi_id, time_ms, latitude, longitude, end: false };
        let rejected = RejectedInput {
            reason: reason.into(),
            detail: &reason.to_string(),
            taxi_id,
            original: &self.wire.fix_as_json(&fix, clean.sent_at_ms),
            index: None,
        };
        self.emitter.reject(&rejected, context.out);
    }
}
