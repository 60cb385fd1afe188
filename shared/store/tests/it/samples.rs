//! Rows, alerts and totals for the tests.

use taxiflow_proto::{
    Alert, AlertKind, FORMAT, FleetMetrics, Outcome, Readings, Row, RowBlock, RowBlockBuilder, Totals, Version,
};
use taxiflow_store::{HistoryWrite, LiveWrite, TimeRange, TrackQuery};

/// A time in February 2008, at the start of an hour.
pub const T0: i64 = 1_201_939_200_000;
pub const SENT: i64 = 1_790_000_000_000;
pub const RECENT_ALERTS: usize = 5;

pub const AWKWARD_IDS: [&str; 16] = [
    "京B·12345",
    "a,b c=d\\",
    "' OR 1=1 --",
    "\"; DROP MEASUREMENT position_v1; --",
    "<img src=x onerror=alert(1)>",
    "=1+1",
    "two\nlines\r\n",
    "nul\0tab\t",
    "%0A",
    "\\,\\ \\\\",
    " ",
    "#1",
    "2008-02-02",
    "007",
    "$taxi",
    "(-+[",
];

/// Names every field, with no `..`, so a new reading does not compile until it has a value here.
pub const EVERY_READING: Readings = Readings {
    speed_kmh: Some(47.1),
    heading: Some(360.0),
    accuracy_m: Some(f32::MAX),
    valid: Some(true),
    ignition: Some(false),
    hired: Some(true),
    battery: Some(0.0),
};

pub fn version(offset: u64) -> Version {
    Version { epoch: 1, offset, place: 0 }
}

/// Returns a moving taxi's row, `second` seconds after [`T0`]. `second` is also the offset in its version. Its numbers
/// have as many decimals as every store keeps.
pub fn row(taxi_id: &str, second: i64) -> Row<'_> {
    Row {
        latitude: (399_000_000 + 333 * second) as f64 / 1e7,
        avg_speed_kmh: (33 + 100 * second) as f64 / 100.0,
        distance_km: second as f64 / 1000.0,
        ..unrounded_row(taxi_id, second)
    }
}

/// Works like [`row`], with numbers that need a double's full precision. The servers' fixtures have these rows.
pub fn unrounded_row(taxi_id: &str, second: i64) -> Row<'_> {
    Row {
        taxi_id,
        time_ms: T0 + second * 1000,
        latitude: 39.9 + second as f64 / 3e4,
        longitude: 116.4,
        in_range: true,
        speed_kmh: 10.0 + second as f64,
        avg_speed_kmh: 1.0 / 3.0 + second as f64,
        distance_km: second as f64 * 1e-7,
        centre_distance_km: 1.5,
        fixes: 9,
        accepted: 8,
        speed_alerts: 2,
        geofence_alerts: 1,
        version: version(second as u64),
        sent_at_ms: SENT + second,
        received_at_ms: SENT + second + 3,
        processed_at_ms: SENT + second + 4,
        ..Row::default()
    }
}

/// Returns a row in which no field has its default value, so that a store cannot lose a field unnoticed. It names every
/// field, with no `..`, so a new field does not compile until it has a value here.
pub fn row_with_every_field(outcome: Outcome) -> Row<'static> {
    Row {
        taxi_id: "京B",
        time_ms: T0 + 250,
        latitude: 39.92123,
        longitude: 116.51172,
        outcome,
        ended: true,
        in_range: true,
        silent: true,
        speed_kmh: 61.5,
        avg_speed_kmh: 20.25,
        distance_km: 3.125,
        centre_distance_km: 9.8,
        fixes: 90_000,
        accepted: 700,
        speed_alerts: 2,
        geofence_alerts: 1,
        version: Version { epoch: 5, offset: 77, place: 3 },
        sent_at_ms: SENT,
        received_at_ms: SENT + 3,
        processed_at_ms: SENT + 4,
    }
}

pub fn block(rows: &[Row<'_>]) -> RowBlock {
    let mut block = RowBlockBuilder::default();
    rows.iter().for_each(|row| block.push(row));
    block.take()
}

pub fn block_with_readings(rows: &[(Row<'_>, Readings)]) -> RowBlock {
    let mut block = RowBlockBuilder::default();
    rows.iter().for_each(|(row, readings)| block.push_with(row, readings));
    block.take()
}

pub fn alert(taxi_id: &str, second: i64) -> Alert {
    Alert::raised_by(&row(taxi_id, second), AlertKind::Speed)
}

pub fn unrounded_alert(taxi_id: &str, second: i64) -> Alert {
    Alert::raised_by(&unrounded_row(taxi_id, second), AlertKind::Speed)
}

pub fn fleet(second: i64) -> FleetMetrics {
    let totals = Totals {
        active_taxis: 1,
        in_transit_taxis: 2,
        ended_trips: 3,
        distance_mm: (1 << 53) + 1,
        speed_alerts: 50,
        geofence_alerts: 6,
        invalid: 7,
        duplicate: 8,
        late: 9,
        thinned: 10,
        jump: 11,
        accepted: second as u64,
        ..Totals::default()
    };
    FleetMetrics {
        format: FORMAT,
        totals: Some(totals),
        changes: None,
        version: Some(version(second as u64)),
        event_time_ms: T0 + second * 1000,
        published_at_ms: SENT + second,
    }
}

pub fn live_write(rows: &[Row<'_>], alerts: &[Alert], fleet: Option<FleetMetrics>) -> LiveWrite {
    let mut write = LiveWrite::new(RECENT_ALERTS);
    write.add_rows(&block(rows));
    alerts.iter().for_each(|alert| write.add_alert(alert.clone()));
    fleet.into_iter().for_each(|fleet| write.add_fleet(fleet));
    write
}

pub fn positions(rows: &[Row<'_>]) -> HistoryWrite {
    HistoryWrite { rows: vec![block(rows)], ..HistoryWrite::default() }
}

pub fn whole_track(taxi_id: &str) -> TrackQuery {
    TrackQuery { taxi_id: taxi_id.to_owned(), range: TimeRange::ALL, with_jumps: false, every_ms: None, limit: 100_000 }
}
