//! Turns a taxi's fixes into history under the `clean` profile.
//!
//! Later fixes can show that an accepted fix was wrong. So the newest accepted rows are held back, and such a fix
//! reaches history only as a jump.

use std::collections::VecDeque;

use taxiflow_clean::{Environment, Outcome, Output, SetAsideFix, Track, TrackAlert};
use taxiflow_fleet::Point;
use taxiflow_proto::{self as proto, Alert, FORMAT, Readings, RejectReason, Row, Version};

use super::history_sender::HistorySender;
use crate::fix::InputFix;

/// This many rows are held back. The rules decide on a fix within a few fixes.
const HELD_ROWS: usize = 64;

/// The taxi whose fixes are being loaded. After the fix that ends its trip, it is ready for the next taxi.
pub struct CleanTaxi<'a> {
    env: Environment<'a>,
    sent_at_ms: i64,
    track: Track,
    outputs: Vec<Output>,
    /// The newest rows, oldest first.
    held: VecDeque<HeldRow<'a>>,
}

struct HeldRow<'a> {
    row: Row<'a>,
    readings: Readings,
    /// Why the row's fix was set aside.
    reason: Option<RejectReason>,
}

impl<'a> CleanTaxi<'a> {
    pub fn new(env: Environment<'a>, sent_at_ms: i64) -> Self {
        Self { env, sent_at_ms, track: Track::default(), outputs: Vec::new(), held: VecDeque::new() }
    }

    pub fn add(&mut self, id: &'a str, input: InputFix, history: &mut HistorySender) -> anyhow::Result<()> {
        let fix = input.for_rules(self.sent_at_ms);
        let readings = input.readings();
        let outcome = self.track.add(self.env, &fix, &readings, &mut self.outputs);
        let row = match outcome {
            Outcome::Accepted => self.track.row(self.env.rules, id, proto::Outcome::Accepted),
            Outcome::SetAside(_) => Some(self.jump_row(id, fix.time_ms, Point::new(fix.latitude, fix.longitude))),
            _ => None,
        };
        let reason = if let Outcome::SetAside(reason) = outcome { Some(reason.into()) } else { None };
        self.held.extend(row.map(|row| HeldRow { row, readings, reason }));

        for output in std::mem::take(&mut self.outputs) {
            match output {
                Output::Entry(entry) => history.add_entry(id, entry),
                Output::Alert(alert) => history.alerts.push(history_alert(id, &alert)),
                Output::SetAside(wrong) if wrong.was_accepted => self.set_aside(id, &wrong, history),
                // The other outputs correct what was published before a late fix or by a sweep. Neither occurs here.
                _ => {}
            }
        }

        if fix.end {
            self.finish(id);
        }
        let kept_rows = if fix.end { 0 } else { HELD_ROWS };
        while self.held.len() > kept_rows
            && let Some(HeldRow { row, readings, reason }) = self.held.pop_front()
        {
            history.rows.push_with_reason(&row, &readings, reason);
            if history.is_full() {
                history.send_batch(id)?;
            }
        }
        Ok(())
    }

    fn jump_row(&self, id: &'a str, time_ms: i64, point: Point) -> Row<'a> {
        self.track.stray_row(self.env.rules, id, proto::Outcome::Jump, time_ms, point)
    }

    /// Turns the row of a fix that was accepted into a jump.
    fn set_aside(&mut self, id: &'a str, wrong: &SetAsideFix, history: &mut HistorySender) {
        let is_its_row = |row: &Row<'_>| row.time_ms == wrong.time_ms && row.outcome == proto::Outcome::Accepted;
        let reason = Some(wrong.reason.into());
        match self.held.iter_mut().rfind(|held| is_its_row(&held.row)) {
            Some(held) => {
                held.row.outcome = proto::Outcome::Jump;
                held.reason = reason;
            }
            None => {
                let row = self.jump_row(id, wrong.time_ms, Point::new(wrong.latitude, wrong.longitude));
                history.rows.push_with_reason(&row, &Readings::default(), reason);
            }
        }
    }

    /// Gives the last accepted row the trip's final totals, which wait for the end if other fixes follow that row.
    fn finish(&mut self, id: &'a str) {
        let track = std::mem::take(&mut self.track);
        if let Some(last) =
            self.held.iter_mut().map(|held| &mut held.row).rfind(|row| row.outcome == proto::Outcome::Accepted)
            && let Some(totals) = track.row(self.env.rules, id, proto::Outcome::Accepted)
        {
            let Row { avg_speed_kmh, distance_km, fixes, accepted, speed_alerts, geofence_alerts, ended, .. } = totals;
            *last = Row { avg_speed_kmh, distance_km, fixes, accepted, speed_alerts, geofence_alerts, ended, ..*last };
        }
    }
}

fn history_alert(taxi_id: &str, alert: &TrackAlert) -> Alert {
    Alert {
        format: FORMAT,
        id: Alert::id_for(taxi_id, alert.kind, alert.time_ms),
        kind: alert.kind.into(),
        taxi_id: taxi_id.to_owned(),
        time_ms: alert.time_ms,
        latitude: alert.latitude,
        longitude: alert.longitude,
        value: alert.value,
        version: Some(Version::default()),
        ..Alert::default()
    }
}
