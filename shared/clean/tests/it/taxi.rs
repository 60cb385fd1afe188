//! A track with a history that keeps its outputs as the real stores do.

use std::collections::BTreeMap;

use taxiflow_clean::{CleanRules, EntryKey, Environment, Outcome, Output, SetAsideFix, Track, TrackAlert};
use taxiflow_fleet::{Entry, Fix};
use taxiflow_proto::{AlertKind, Day, Readings, Segment, SegmentKind};
use taxiflow_zones::{Zone, ZoneSet};

use crate::routes::{Report, degrees};

#[derive(Default)]
pub struct Taxi {
    pub rules: CleanRules,
    pub zones: ZoneSet,
    pub track: Track,
    pub history: History,
    /// The alerts that people were told about.
    pub notified: Vec<TrackAlert>,
    pub set_aside: Vec<SetAsideFix>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct History {
    /// The second part of the key is whether the entry is open.
    entries: BTreeMap<(EntryKey, bool), Entry>,
    alerts: BTreeMap<(i64, AlertKind, u32), TrackAlert>,
}

impl Taxi {
    /// Returns a taxi that has sent the reports, and has then been quiet for a while.
    pub fn after(reports: &[Report]) -> Self {
        Self::default().having_sent(reports)
    }

    pub fn having_sent(mut self, reports: &[Report]) -> Self {
        self.send_all(reports);
        self.settle(true);
        self
    }

    /// Adds a circle, whose centre is given in metres from the origin.
    pub fn with_circle(self, east: f64, north: f64, radius_m: f64) -> Self {
        let [latitude, longitude] = degrees(east, north);
        let geometry = serde_json::json!({"type": "Point", "coordinates": [longitude, latitude]});
        self.with_zone(geometry, serde_json::json!({"radius_m": radius_m}))
    }

    pub fn with_zone(mut self, geometry: serde_json::Value, mut properties: serde_json::Value) -> Self {
        properties["name"] = "A zone".into();
        let feature = serde_json::json!({"type": "Feature", "geometry": geometry, "properties": properties});
        self.zones.insert(Zone::validated(&self.zones.len().to_string(), &feature).unwrap());
        self
    }

    pub fn send_all(&mut self, reports: &[Report]) -> Vec<Outcome> {
        reports.iter().map(|report| self.send(&report.fix(), &report.readings)).collect()
    }

    pub fn send(&mut self, fix: &Fix, readings: &Readings) -> Outcome {
        self.change(|track, env, out| track.add(env, fix, readings, out))
    }

    pub fn settle(&mut self, with_alerts: bool) {
        self.change(|track, env, out| track.settle(env, with_alerts, out));
    }

    pub fn change<T>(&mut self, change: impl FnOnce(&mut Track, Environment<'_>, &mut Vec<Output>) -> T) -> T {
        let mut outputs = Vec::new();
        let result = change(&mut self.track, Environment { rules: &self.rules, zones: &self.zones }, &mut outputs);
        self.track.update_occupancy(&mut self.zones);
        outputs.into_iter().for_each(|output| self.publish(output));
        result
    }

    pub fn publish(&mut self, output: Output) {
        let History { entries, alerts } = &mut self.history;
        let key = |alert: &TrackAlert| (alert.time_ms, alert.kind, alert.ordinal);
        match output {
            Output::Entry(entry) => {
                let is_open =
                    matches!(entry, Entry::Segment(Segment { open: true, .. }) | Entry::Day(Day { open: true, .. }));
                entries.insert((EntryKey::of(&entry), is_open), entry);
            }
            Output::WithdrawnEntry(withdrawn) => entries.retain(|(key, _), _| *key != withdrawn),
            Output::Alert(alert) => {
                self.notified.push(alert);
                alerts.insert(key(&alert), alert);
            }
            Output::LateAlert(alert) => _ = alerts.insert(key(&alert), alert),
            Output::WithdrawnAlert(alert) => _ = alerts.remove(&key(&alert)),
            Output::SetAside(fix) => self.set_aside.push(fix),
            other => unreachable!("{other:?}"),
        }
    }

    /// Returns the entries that a query shows. A complete entry hides the open one with the same key.
    pub fn entries(&self) -> Vec<&Entry> {
        let entries = &self.history.entries;
        let is_shown = |&(key, is_open): &(EntryKey, bool)| !is_open || !entries.contains_key(&(key, false));
        entries.iter().filter(|(key, _)| is_shown(key)).map(|(_, entry)| entry).collect()
    }

    pub fn days(&self) -> Vec<&Day> {
        self.entries()
            .into_iter()
            .filter_map(|entry| if let Entry::Day(day) = entry { Some(day) } else { None })
            .collect()
    }

    pub fn segments(&self) -> Vec<&Segment> {
        let entries = self.entries().into_iter();
        entries.filter_map(|entry| if let Entry::Segment(segment) = entry { Some(segment) } else { None }).collect()
    }

    /// Returns the alerts in history, oldest first.
    pub fn alerts(&self) -> Vec<TrackAlert> {
        self.history.alerts.values().copied().collect()
    }

    /// Returns a figure of the daily report, the timeline, the alerts or the live row.
    pub fn measure(&self, name: &str) -> f64 {
        let sum = |of: fn(&Day) -> f64| self.days().into_iter().map(of).sum();
        let count = |kind| self.alerts().iter().filter(|alert| alert.kind == kind).count() as f64;
        let segments = |kind| self.segments().iter().filter(|segment| segment.kind() == kind).count() as f64;
        match name {
            "distance_km" => sum(|day| day.distance_mm as f64 / 1e6),
            "driving_s" => sum(|day| f64::from(day.driving_ms) / 1e3),
            "standing_s" => sum(|day| f64::from(day.standing_ms) / 1e3),
            "top_speed_kmh" => self.days().iter().map(|day| day.top_speed_kmh.into()).fold(0.0, f64::max),
            "stops" => segments(SegmentKind::Stop),
            "gaps" => segments(SegmentKind::Gap),
            "speed_alerts" => count(AlertKind::Speed),
            "geofence_alerts" => count(AlertKind::Geofence),
            "shared_id_alerts" => count(AlertKind::SharedId),
            "zone_alerts" => count(AlertKind::ZoneEnter) + count(AlertKind::ZoneLeave),
            "zone_leave_duration_s" => {
                self.alerts().iter().find(|alert| alert.kind == AlertKind::ZoneLeave).map_or(0.0, |alert| alert.value)
            }
            "avg_speed_kmh" => self.track.totals().avg_speed_kmh(),
            "ended" => f64::from(!self.track.is_open()),
            "trips" => self.track.totals().ended_trips.into(),
            _ => unreachable!("{name}"),
        }
    }
}

/// Checks measures of a drive for many seeds of its noise. Each is given with its right value and a tolerance.
///
/// `SEEDS=1000 cargo test -p taxiflow-clean` tries more seeds.
#[track_caller]
pub fn check(label: &str, drive: impl Fn(u64) -> Taxi, expected: &[(&str, f64, f64)]) {
    let seeds = std::env::var("SEEDS").map_or(8, |seeds| seeds.parse().unwrap());
    let mut wrong = Vec::new();
    for seed in 0..seeds {
        let taxi = drive(seed);
        for &(name, right, tolerance) in expected {
            let found = taxi.measure(name);
            if (found - right).abs() > tolerance {
                wrong.push(format!("seed {seed}: {name} is {found:.3}, not {right} ± {tolerance}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{label}: {} wrong in {seeds} seeds: {:#?}", wrong.len(), &wrong[..wrong.len().min(4)]);
}
