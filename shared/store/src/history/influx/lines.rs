//! Writes points as line protocol.
//!
//! The writers name every field of their message, with no `..`, so a new field does not compile until it is handled.

use taxiflow_proto::{Alert, Day, FleetMetrics, Hotspot, MAX_ID_BYTES, ReadingValue, Segment, Totals};

use super::{
    schema::{
        self, ALERTS, DAYS, FLEET, HOTSPOTS, MAX_TIME_MS, POSITIONS, Precision, SEGMENTS, SET_ASIDE, SHARD_TOTALS,
    },
    stored_alert::AlertValues,
};
use crate::{
    Point, PointWithReadings,
    history::{fleet_trend::ShardSample, timeline::is_speeding},
};

/// A text field holds 64 kB, which is enough for this many cells.
const MAX_HOTSPOT_CELLS: usize = 4000;

/// One point to write.
pub(super) enum Line<'a> {
    Position {
        taxi_id: &'a str,
        position: PointWithReadings,
    },
    SetAside {
        taxi_id: &'a str,
        position: PointWithReadings,
    },
    Alert(&'a Alert),
    /// An alert from the history topic, and the zone of a withdrawal that followed it.
    RevisedAlert {
        alert: &'a Alert,
        withdrawn_zone: Option<&'a str>,
    },
    WithdrawnAlert(&'a Alert),
    Segment(&'a Segment),
    /// Withdraws the segment in one of its two states.
    WithdrawnSegment {
        segment: &'a Segment,
        open: bool,
    },
    Day(&'a Day),
    WithdrawnDay {
        day: &'a Day,
        open: bool,
    },
    Fleet(&'a FleetMetrics),
    ShardSample(&'a ShardSample),
    Hotspot {
        index: usize,
        hotspot: &'a Hotspot,
    },
}

impl<'a> Line<'a> {
    /// Returns the id of the point's taxi. A hotspot has its city instead, and totals have an empty id.
    pub(super) fn taxi_id(&self) -> &'a str {
        match *self {
            Self::Position { taxi_id, .. } | Self::SetAside { taxi_id, .. } => taxi_id,
            Self::Alert(alert) | Self::RevisedAlert { alert, .. } | Self::WithdrawnAlert(alert) => &alert.taxi_id,
            Self::Segment(segment) | Self::WithdrawnSegment { segment, .. } => &segment.taxi_id,
            Self::Day(day) | Self::WithdrawnDay { day, .. } => &day.taxi_id,
            Self::Fleet(_) | Self::ShardSample(_) => "",
            Self::Hotspot { hotspot, .. } => &hotspot.city,
        }
    }

    fn time_ms(&self) -> i64 {
        match self {
            Self::Position { position, .. } | Self::SetAside { position, .. } => position.point.time_ms,
            Self::Alert(alert) | Self::RevisedAlert { alert, .. } | Self::WithdrawnAlert(alert) => alert.time_ms,
            Self::Segment(segment) | Self::WithdrawnSegment { segment, .. } => segment.start_ms,
            Self::Day(day) | Self::WithdrawnDay { day, .. } => day.start_ms,
            Self::Fleet(fleet) => fleet.event_time_ms,
            Self::ShardSample(sample) => sample.time_ms,
            Self::Hotspot { hotspot, .. } => hotspot.time_ms,
        }
    }

    /// Returns whether line protocol can express the point's time, its id and all its floats.
    pub(super) fn is_valid(&self) -> bool {
        let floats: &[f64] = match self {
            // A block gives only readings that are in their range.
            Self::Position { position, .. } | Self::SetAside { position, .. } => {
                let Point {
                    time_ms: _,
                    latitude,
                    longitude,
                    outcome: _,
                    speed_kmh,
                    avg_speed_kmh,
                    distance_km,
                    latency_ms: _,
                } = position.point;
                &[latitude, longitude, speed_kmh, avg_speed_kmh, distance_km]
            }
            Self::Alert(alert) | Self::RevisedAlert { alert, .. } => {
                &[alert.latitude, alert.longitude, alert.value, alert.limit_kmh]
            }
            Self::Segment(segment) => &[
                segment.start_latitude,
                segment.start_longitude,
                segment.end_latitude,
                segment.end_longitude,
                segment.top_speed_kmh.into(),
            ],
            Self::Day(day) => &[day.top_speed_kmh.into()],
            Self::Fleet(_)
            | Self::ShardSample(_)
            | Self::WithdrawnAlert(_)
            | Self::WithdrawnSegment { .. }
            | Self::WithdrawnDay { .. } => &[],
            Self::Hotspot { hotspot, .. } => {
                &[hotspot.latitude, hotspot.longitude, hotspot.speed_kmh, hotspot.surrounding_speed_kmh]
            }
        };
        let has_valid_id =
            matches!(self, Self::Fleet(_) | Self::ShardSample(_)) || (1..=MAX_ID_BYTES).contains(&self.taxi_id().len());
        has_valid_id
            && (-MAX_TIME_MS..MAX_TIME_MS).contains(&self.time_ms())
            && floats.iter().all(|float| float.is_finite())
    }

    /// Returns the unit in which the line's time is written.
    pub(super) fn precision(&self) -> Precision {
        if matches!(self, Self::SetAside { .. }) { Precision::Nanoseconds } else { Precision::Milliseconds }
    }

    /// Appends the line. Tags are written in the order of their keys, so the server does not have to sort them.
    pub(super) fn write_to(&self, body: &mut Body) {
        let mut time = self.time_ms();
        match *self {
            Self::Position { taxi_id, ref position } => {
                body.text(POSITIONS).text(",outcome=").text(position.point.outcome.name()).taxi(taxi_id);
                write_position_fields(position, body);
            }
            Self::SetAside { taxi_id, ref position } => {
                body.text(SET_ASIDE).taxi(taxi_id);
                write_position_fields(position, body);
                time = schema::set_aside_time_ns(&position.point);
            }
            Self::Alert(alert) => write_alert(alert, body),
            Self::RevisedAlert { alert, withdrawn_zone } => {
                write_alert(alert, body);
                body.string(",revision=", &AlertValues::json_of(alert)).flag(",withdrawn=", withdrawn_zone.is_some());
                if let Some(zone_id) = withdrawn_zone {
                    body.string(",withdrawn_zone=", zone_id);
                }
            }
            Self::WithdrawnAlert(alert) => {
                body.alert_series(alert).flag(" withdrawn=", true).string(",withdrawn_zone=", &alert.zone_id);
            }
            Self::Segment(segment) => write_segment(segment, body),
            Self::WithdrawnSegment { segment, open } => {
                body.segment_series(segment, open).flag(" withdrawn=", true);
            }
            Self::Day(day) => write_day(day, body),
            Self::WithdrawnDay { day, open } => {
                body.day_series(day, open).flag(" withdrawn=", true);
            }
            Self::Fleet(fleet) => write_fleet(fleet, body),
            Self::ShardSample(sample) => write_shard_sample(sample, body),
            Self::Hotspot { index, hotspot } => write_hotspot(index, hotspot, body),
        }
        body.text(" ").text(itoa::Buffer::new().format(time)).text("\n");
    }
}

fn write_position_fields(position: &PointWithReadings, body: &mut Body) {
    let Point { time_ms: _, latitude, longitude, outcome: _, speed_kmh, avg_speed_kmh, distance_km, latency_ms } =
        position.point;
    body.float(" lat=", latitude).float(",lon=", longitude);
    body.float(",speed_kmh=", speed_kmh).float(",avg_speed_kmh=", avg_speed_kmh);
    body.float(",distance_km=", distance_km);
    if let Some(latency_ms) = latency_ms {
        body.integer(",latency_ms=", latency_ms.into());
    }
    if let Some(reason) = position.reason {
        body.string(",reason=", reason.name());
    }
    for (reading, value) in position.readings.values() {
        body.text(",").text(reading.row_name());
        match value {
            // Widening the number first would store 0.1 as 0.10000000149011612.
            ReadingValue::Number(number) => body.text("=").text(ryu::Buffer::new().format_finite(number)),
            ReadingValue::Flag(flag) => body.flag("=", flag),
        };
    }
}

fn write_alert(alert: &Alert, body: &mut Body) {
    // The id follows from the other fields, and history keeps no versions.
    let Alert {
        format: _,
        id: _,
        kind: _,
        taxi_id: _,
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
        ordinal: _,
        catching_up: _,
    } = *alert;
    body.alert_series(alert);
    body.float(" lat=", latitude).float(",lon=", longitude).float(",value=", value);
    body.flag(",ended=", ended);
    body.integer(",sent_at_ms=", sent_at_ms).integer(",processed_at_ms=", processed_at_ms);
    if !zone_id.is_empty() {
        body.string(",zone_id=", zone_id).string(",zone_name=", zone_name).float(",limit_kmh=", limit_kmh);
    }
}

fn write_segment(segment: &Segment, body: &mut Body) {
    let Segment {
        taxi_id: _,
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
    body.segment_series(segment, open).integer(" kind=", kind.into());
    body.integer(",end_ms=", end_ms).integer(",as_of_ms=", as_of_ms).count(",distance_mm=", distance_mm);
    body.float(",start_lat=", start_latitude).float(",start_lon=", start_longitude);
    body.float(",end_lat=", end_latitude).float(",end_lon=", end_longitude);
    body.float(",top_speed_kmh=", top_speed_kmh.into());
    // InfluxDB keeps the fields that a line leaves out, so an earlier withdrawal has to be overwritten.
    body.flag(",withdrawn=", false);
}

fn write_day(day: &Day, body: &mut Body) {
    let Day {
        taxi_id: _,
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
    body.day_series(day, open);
    body.integer(" end_ms=", end_ms).count(",distance_mm=", distance_mm);
    body.count(",driving_ms=", driving_ms).count(",standing_ms=", standing_ms);
    body.float(",top_speed_kmh=", top_speed_kmh.into()).count(",speed_alerts=", speed_alerts);
    body.count(",geofence_alerts=", geofence_alerts).count(",zone_alerts=", zone_alerts);
    body.flag(",withdrawn=", false);
}

fn write_fleet(fleet: &FleetMetrics, body: &mut Body) {
    let FleetMetrics { format: _, totals, changes: _, version: _, event_time_ms: _, published_at_ms } = *fleet;
    body.text(FLEET).integer(" published_at_ms=", published_at_ms);
    write_totals(totals.unwrap_or_default(), body);
}

fn write_shard_sample(sample: &ShardSample, body: &mut Body) {
    let ShardSample { shard, shards, time_ms: _, published_at_us, totals } = *sample;
    body.text(SHARD_TOTALS).tag(",partition=", &shard.to_string());
    body.integer(" published_at_us=", published_at_us).count(",partitions=", shards);
    write_totals(totals, body);
}

fn write_totals(mut totals: Totals, body: &mut Body) {
    for (name, value) in schema::totals_fields(&mut totals) {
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

    /// Appends the measurement and the tags of an alert. The next two methods do the same for a segment and a day.
    fn alert_series(&mut self, alert: &Alert) -> &mut Self {
        self.text(ALERTS).text(",kind=").text(alert.kind().name());
        // The ordinal keeps the alerts of one fix apart. A tag for the zone would make a series of every taxi in every
        // zone.
        if alert.ordinal > 0 {
            self.tag(",ordinal=", &alert.ordinal.to_string());
        }
        self.taxi(&alert.taxi_id)
    }

    fn segment_series(&mut self, segment: &Segment, open: bool) -> &mut Self {
        self.text(SEGMENTS).text(if is_speeding(segment) { ",lane=speeding" } else { ",lane=trip" });
        self.text(",state=").text(schema::state(open)).taxi(&segment.taxi_id)
    }

    fn day_series(&mut self, day: &Day, open: bool) -> &mut Self {
        self.text(DAYS).text(",state=").text(schema::state(open)).taxi(&day.taxi_id)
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

    fn flag(&mut self, label: &str, value: bool) -> &mut Self {
        self.text(label).text(if value { "true" } else { "false" })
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
