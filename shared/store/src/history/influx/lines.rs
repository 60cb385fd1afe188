//! Writes points as line protocol.
//!
//! The writers name every field of their message, with no `..`, so a new field does not compile until it is handled.

use taxiflow_proto::{Alert, Day, FleetMetrics, Hotspot, MAX_ID_BYTES, Segment};

use super::schema::{self, ALERTS, DAYS, FLEET, HOTSPOTS, MAX_TIME_MS, POSITIONS, SEGMENTS};
use crate::{Point, history::timeline::is_speeding};

/// A text field holds 64 kB, which is enough for this many cells.
const MAX_HOTSPOT_CELLS: usize = 4000;

/// One point to write.
pub(super) enum Line<'a> {
    Position { taxi_id: &'a str, point: Point },
    Alert(&'a Alert),
    Segment(&'a Segment),
    Day(&'a Day),
    Fleet(&'a FleetMetrics),
    Hotspot { index: usize, hotspot: &'a Hotspot },
}

impl<'a> Line<'a> {
    /// Returns the id of the point's taxi. A hotspot has its city instead, and totals have an empty id.
    pub(super) fn taxi_id(&self) -> &'a str {
        match *self {
            Self::Position { taxi_id, .. } => taxi_id,
            Self::Alert(alert) => &alert.taxi_id,
            Self::Segment(segment) => &segment.taxi_id,
            Self::Day(day) => &day.taxi_id,
            Self::Fleet(_) => "",
            Self::Hotspot { hotspot, .. } => &hotspot.city,
        }
    }

    fn time_ms(&self) -> i64 {
        match self {
            Self::Position { point, .. } => point.time_ms,
            Self::Alert(alert) => alert.time_ms,
            Self::Segment(segment) => segment.start_ms,
            Self::Day(day) => day.start_ms,
            Self::Fleet(fleet) => fleet.event_time_ms,
            Self::Hotspot { hotspot, .. } => hotspot.time_ms,
        }
    }

    /// Returns whether line protocol can express the point's time, its id and all its floats.
    pub(super) fn is_valid(&self) -> bool {
        let floats: &[f64] = match self {
            Self::Position { point, .. } => {
                let Point {
                    time_ms: _,
                    latitude,
                    longitude,
                    outcome: _,
                    speed_kmh,
                    avg_speed_kmh,
                    distance_km,
                    latency_ms: _,
                } = *point;
                &[latitude, longitude, speed_kmh, avg_speed_kmh, distance_km]
            }
            Self::Alert(alert) => &[alert.latitude, alert.longitude, alert.value, alert.limit_kmh],
            Self::Segment(segment) => &[
                segment.start_latitude,
                segment.start_longitude,
                segment.end_latitude,
                segment.end_longitude,
                segment.top_speed_kmh.into(),
            ],
            Self::Day(day) => &[day.top_speed_kmh.into()],
            Self::Fleet(_) => &[],
            Self::Hotspot { hotspot, .. } => {
                &[hotspot.latitude, hotspot.longitude, hotspot.speed_kmh, hotspot.surrounding_speed_kmh]
            }
        };
        let has_valid_id = matches!(self, Self::Fleet(_)) || (1..=MAX_ID_BYTES).contains(&self.taxi_id().len());
        has_valid_id
            && (-MAX_TIME_MS..MAX_TIME_MS).contains(&self.time_ms())
            && floats.iter().all(|float| float.is_finite())
    }

    /// Appends the line. Tags are written in the order of their keys, so the server does not have to sort them.
    pub(super) fn write_to(&self, body: &mut Body) {
        match self {
            Self::Position { taxi_id, point } => write_position(taxi_id, point, body),
            Self::Alert(alert) => write_alert(alert, body),
            Self::Segment(segment) => write_segment(segment, body),
            Self::Day(day) => write_day(day, body),
            Self::Fleet(fleet) => write_fleet(fleet, body),
            Self::Hotspot { index, hotspot } => write_hotspot(*index, hotspot, body),
        }
        body.text(" ").text(itoa::Buffer::new().format(self.time_ms())).text("\n");
    }
}

fn write_position(taxi_id: &str, point: &Point, body: &mut Body) {
    let Point { time_ms: _, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms } = *point;
    body.text(POSITIONS).text(",outcome=").text(outcome.name()).taxi(taxi_id);
    body.float(" lat=", latitude).float(",lon=", longitude);
    body.float(",speed_kmh=", speed_kmh).float(",avg_speed_kmh=", avg_speed_kmh);
    body.float(",distance_km=", distance_km);
    if let Some(latency_ms) = latency_ms {
        body.integer(",latency_ms=", latency_ms.into());
    }
}

fn write_alert(alert: &Alert, body: &mut Body) {
    // The id follows from the other fields, and history keeps no versions.
    let Alert {
        format: _,
        id: _,
        kind: _,
        ref taxi_id,
        time_ms: _,
        latitude,
        longitude,
        value,
        ended,
        version: _,
        sent_at_ms,
        processed_at_ms,
        ref zone_id,
        ref zone_name,
        limit_kmh,
        ordinal,
    } = *alert;
    body.text(ALERTS).text(",kind=").text(alert.kind().name());
    // The ordinal keeps the alerts of one fix apart. A tag for the zone would make a series of every taxi in every
    // zone.
    if ordinal > 0 {
        body.tag(",ordinal=", &ordinal.to_string());
    }
    body.taxi(taxi_id);
    body.float(" lat=", latitude).float(",lon=", longitude).float(",value=", value);
    body.text(if ended { ",ended=true" } else { ",ended=false" });
    body.integer(",sent_at_ms=", sent_at_ms).integer(",processed_at_ms=", processed_at_ms);
    if !zone_id.is_empty() {
        body.string(",zone_id=", zone_id).string(",zone_name=", zone_name).float(",limit_kmh=", limit_kmh);
    }
}

fn write_segment(segment: &Segment, body: &mut Body) {
    let Segment {
        ref taxi_id,
        kind,
        start_ms: _,
        end_ms,
        start_latitude,
        start_longitude,
        end_latitude,
        end_longitude,
        distance_mm,
        top_speed_kmh,
        open,
        as_of_ms,
    } = *segment;
    body.text(SEGMENTS).text(if is_speeding(segment) { ",lane=speeding" } else { ",lane=trip" });
    body.text(",state=").text(schema::state(open)).taxi(taxi_id).integer(" kind=", kind.into());
    body.integer(",end_ms=", end_ms).integer(",as_of_ms=", as_of_ms).count(",distance_mm=", distance_mm);
    body.float(",start_lat=", start_latitude).float(",start_lon=", start_longitude);
    body.float(",end_lat=", end_latitude).float(",end_lon=", end_longitude);
    body.float(",top_speed_kmh=", top_speed_kmh.into());
}

fn write_day(day: &Day, body: &mut Body) {
    let Day {
        ref taxi_id,
        start_ms: _,
        end_ms,
        distance_mm,
        driving_ms,
        standing_ms,
        top_speed_kmh,
        speed_alerts,
        geofence_alerts,
        zone_alerts,
        open,
    } = *day;
    body.text(DAYS).text(",state=").text(schema::state(open)).taxi(taxi_id);
    body.integer(" end_ms=", end_ms).count(",distance_mm=", distance_mm);
    body.count(",driving_ms=", driving_ms).count(",standing_ms=", standing_ms);
    body.float(",top_speed_kmh=", top_speed_kmh.into()).count(",speed_alerts=", speed_alerts);
    body.count(",geofence_alerts=", geofence_alerts).count(",zone_alerts=", zone_alerts);
}

fn write_fleet(fleet: &FleetMetrics, body: &mut Body) {
    let FleetMetrics { format: _, totals, changes: _, version: _, event_time_ms: _, published_at_ms } = *fleet;
    body.text(FLEET).integer(" published_at_ms=", published_at_ms);
    for (name, value) in schema::totals_fields(&mut totals.unwrap_or_default()) {
        body.text(",").text(name).count("=", *value);
    }
}

fn write_hotspot(index: usize, hotspot: &Hotspot, body: &mut Body) {
    let Hotspot { ref city, time_ms: _, latitude, longitude, ref cells, speed_kmh, surrounding_speed_kmh } = *hotspot;
    let cells: Vec<_> = cells.iter().take(MAX_HOTSPOT_CELLS).map(|cell| format!("{cell:x}")).collect();
    body.text(HOTSPOTS).tag(",city=", city).tag(",place=", &index.to_string());
    body.float(" lat=", latitude).float(",lon=", longitude).float(",speed_kmh=", speed_kmh);
    body.float(",surrounding_speed_kmh=", surrounding_speed_kmh);
    body.text(",cells=\"").text(&cells.join(" ")).text("\"");
}

/// The text of a request. A `label` is the text before a value: the separator, the name and `=`.
pub(super) struct Body(pub(super) String);

impl Body {
    fn text(&mut self, text: &str) -> &mut Self {
        self.0.push_str(text);
        self
    }

    fn taxi(&mut self, id: &str) -> &mut Self {
        self.tag(",taxi=", id)
    }

    fn tag(&mut self, label: &str, value: &str) -> &mut Self {
        self.text(label);
        for character in schema::encode_text(value).chars() {
            if matches!(character, ',' | '=' | ' ') {
                self.0.push('\\');
            }
            self.0.push(character);
        }
        self
    }

    fn string(&mut self, label: &str, value: &str) -> &mut Self {
        self.text(label).text("\"").text(&schema::encode_text(value)).text("\"")
    }

    fn count(&mut self, label: &str, value: impl Into<u64>) -> &mut Self {
        self.integer(label, i64::try_from(value.into()).unwrap_or(i64::MAX))
    }

    fn float(&mut self, label: &str, value: f64) -> &mut Self {
        self.text(label).text(ryu::Buffer::new().format_finite(value))
    }

    fn integer(&mut self, label: &str, value: i64) -> &mut Self {
        self.text(label).text(itoa::Buffer::new().format(value)).text("i")
    }
}
