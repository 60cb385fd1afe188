//! A row of the daily report.

use taxiflow_proto::Day;

/// The sum of one day over several trips, which belong to one taxi or to the whole fleet.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct DaySum {
    pub distance_mm: u64,
    pub driving_ms: u64,
    pub standing_ms: u64,
    pub top_speed_kmh: f32,
    pub speed_alerts: u64,
    pub geofence_alerts: u64,
    pub zone_alerts: u64,
}

impl DaySum {
    /// The column names for [`DaySum::cells`].
    pub const COLUMNS: [&str; 7] =
        ["distance_km", "driving_s", "standing_s", "top_speed_kmh", "speed_alerts", "geofence_alerts", "zone_alerts"];

    pub fn add(&mut self, part: &Day) {
        self.distance_mm = self.distance_mm.saturating_add(part.distance_mm);
        self.driving_ms += u64::from(part.driving_ms);
        self.standing_ms += u64::from(part.standing_ms);
        self.top_speed_kmh = self.top_speed_kmh.max(part.top_speed_kmh);
        self.speed_alerts += u64::from(part.speed_alerts);
        self.geofence_alerts += u64::from(part.geofence_alerts);
        self.zone_alerts += u64::from(part.zone_alerts);
    }

    /// Returns the values as text for a CSV file.
    pub fn cells(&self) -> [String; 7] {
        [
            format!("{:.3}", self.distance_mm as f64 / 1e6),
            format!("{:.0}", self.driving_ms as f64 / 1e3),
            format!("{:.0}", self.standing_ms as f64 / 1e3),
            format!("{:.2}", self.top_speed_kmh),
            self.speed_alerts.to_string(),
            self.geofence_alerts.to_string(),
            self.zone_alerts.to_string(),
        ]
    }
}
