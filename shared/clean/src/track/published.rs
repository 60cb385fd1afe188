//! Remembers what was published before it was certain, so that it can be confirmed, corrected or withdrawn.

use serde::{Deserialize, Serialize};
use taxiflow_fleet::Entry;

use crate::output::{EntryKey, Output, TrackAlert};

/// Two alerts of one kind and zone that are no further apart than this are the same event.
const SAME_EVENT_MS: u64 = 600_000;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Unconfirmed {
    entries: Vec<PublishedEntry>,
    alerts: Vec<TrackAlert>,
    /// The time of the newest late fix. Alerts up to then go to history alone.
    pub late_until_ms: Option<i64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct PublishedEntry {
    key: EntryKey,
    is_open: bool,
}

impl PublishedEntry {
    fn of(entry: &Entry) -> Self {
        let is_open = match entry {
            Entry::Segment(segment) => segment.open,
            Entry::Day(day) => day.open,
        };
        Self { key: EntryKey::of(entry), is_open }
    }
}

impl Unconfirmed {
    /// Returns whether [`Unconfirmed::confirm`] would pass all results on as they are.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.alerts.is_empty() && self.late_until_ms.is_none()
    }

    /// Publishes results that are certain. Those that were published before are only corrected, if need be.
    pub fn confirm(&mut self, results: impl IntoIterator<Item = Output>, out: &mut Vec<Output>) {
        for result in results {
            match result {
                Output::Alert(alert) => match take_same_event(&mut self.alerts, &alert) {
                    Some(earlier) => correct(earlier, alert, out),
                    None => out.push(self.announce(alert)),
                },
                Output::Entry(entry) => {
                    let key = EntryKey::of(&entry);
                    self.entries.retain(|published| published.key != key);
                    out.push(Output::Entry(entry));
                }
                other => out.push(other),
            }
        }
    }

    /// Takes back the certainty of a result. The next preview withdraws it, unless it is confirmed again.
    pub fn doubt(&mut self, result: &Output) {
        match result {
            Output::Alert(alert) => self.alerts.push(*alert),
            Output::Entry(entry) => self.entries.push(PublishedEntry::of(entry)),
            _ => {}
        }
    }

    /// Publishes a preview in place of the last one. Its new alerts are raised only `with_alerts`.
    pub fn replace(&mut self, preview: Vec<Output>, with_alerts: bool, out: &mut Vec<Output>) {
        let mut earlier_alerts = std::mem::take(&mut self.alerts);
        let mut entries = Vec::new();
        for result in preview {
            match result {
                Output::Entry(entry) => entries.push(entry),
                Output::Alert(alert) => {
                    match take_same_event(&mut earlier_alerts, &alert) {
                        Some(earlier) => correct(earlier, alert, out),
                        None if with_alerts => out.push(self.announce(alert)),
                        None => continue,
                    }
                    self.alerts.push(alert);
                }
                _ => {}
            }
        }
        out.extend(earlier_alerts.into_iter().map(Output::WithdrawnAlert));

        let earlier_entries = std::mem::replace(&mut self.entries, entries.iter().map(PublishedEntry::of).collect());
        // In history, a complete entry hides an open one, so it has to go before it can be open again.
        let is_replaced = |earlier: &PublishedEntry| {
            self.entries.iter().any(|entry| entry.key == earlier.key && (earlier.is_open || !entry.is_open))
        };
        out.extend(
            earlier_entries.iter().filter(|entry| !is_replaced(entry)).map(|entry| Output::WithdrawnEntry(entry.key)),
        );
        out.extend(entries.into_iter().map(Output::Entry));
    }

    fn announce(&self, alert: TrackAlert) -> Output {
        if Some(alert.time_ms) > self.late_until_ms { Output::Alert(alert) } else { Output::LateAlert(alert) }
    }
}

fn take_same_event(alerts: &mut Vec<TrackAlert>, alert: &TrackAlert) -> Option<TrackAlert> {
    let apart_ms = |other: &TrackAlert| other.time_ms.abs_diff(alert.time_ms);
    let candidates = alerts.iter().enumerate().filter(|(_, other)| {
        other.kind == alert.kind && other.zone_key == alert.zone_key && apart_ms(other) <= SAME_EVENT_MS
    });
    let (index, _) = candidates.min_by_key(|(_, other)| apart_ms(other))?;
    Some(alerts.remove(index))
}

/// Brings history up to date with an alert that people have been told about already.
fn correct(earlier: TrackAlert, alert: TrackAlert, out: &mut Vec<Output>) {
    if earlier.time_ms != alert.time_ms || earlier.ordinal != alert.ordinal {
        out.push(Output::WithdrawnAlert(earlier));
    }
    if earlier != alert {
        out.push(Output::LateAlert(alert));
    }
}
