//! A write as line protocol, cut into the bodies of requests.

use taxiflow_proto::{Alert, Day, FleetMetrics, Hotspot, IdMap, MAX_ID_BYTES, Segment};

use super::schema::{self, ALERTS, DAYS, EXTENT, FLEET, HOTSPOTS, MAX_TIME_MS, POSITIONS, SEGMENTS};
use crate::{
    HistoryWrite, Point, TimeRange,
    history::{diary::is_speeding, positions_in},
};

/// Well within what every version of InfluxDB takes at once.
const BODY_BYTES: usize = 4 << 20;
/// A text field holds 64 kB.
const MAX_HOTSPOT_CELLS: usize = 4000;

pub(super) struct Bodies<'a> {
    lines: std::vec::IntoIter<Line<'a>>,
    /// The positions, alerts and totals that are in the bodies.
    pub(super) points: u64,
    /// Those that line protocol cannot express. One of them would fail a whole request.
    pub(super) unfit: u64,
    /// A body of its own, so that the server's count of the points that it refuses does not include these.
    pub(super) extent: Option<String>,
}

enum Line<'a> {
    Position(&'a str, Point),
    Alert(&'a Alert),
    Segment(&'a Segment),
    Day(&'a Day),
    Fleet(&'a FleetMetrics),
    Hotspot(usize, &'a Hotspot),
}

impl<'a> Bodies<'a> {
    pub(super) fn of(write: &'a HistoryWrite) -> Self {
        let positions = write.rows.iter().flat_map(positions_in).map(|(taxi_id, point)| Line::Position(taxi_id, point));
        let mut lines: Vec<_> = positions.chain(write.alerts.iter().map(Line::Alert)).collect();
        lines.extend(write.segments.iter().map(Line::Segment).chain(write.days.iter().map(Line::Day)));
        // InfluxDB pays for each series in a request, so a taxi's points go together.
        let mut numbers = IdMap::default();
        lines.sort_by_cached_key(|line| numbers.index_or_push(line.taxi_id(), || ()) as u32);
        lines.extend(write.dated_totals().map(Line::Fleet));
        lines.extend(write.placed_hotspots().map(|(place, hotspot)| Line::Hotspot(place, hotspot)));

        let all = lines.len() as u64;
        lines.retain(Line::fits);
        let points = lines.len() as u64;

        let times = lines.iter().filter_map(|line| match line {
            Line::Position(_, point) => Some(TimeRange::at(point.time_ms)),
            _ => None,
        });
        let extent = times.reduce(TimeRange::union).map(|TimeRange { from_ms, to_ms }| {
            format!("{EXTENT} edge=true {from_ms}\n{EXTENT} edge=true {}\n", to_ms - 1)
        });
        Self { lines: lines.into_iter(), points, unfit: all - points, extent }
    }
}

impl Iterator for Bodies<'_> {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        let mut body = Body(String::with_capacity((self.lines.len() * 256).min(BODY_BYTES + 4096)));
        while body.0.len() < BODY_BYTES
            && let Some(line) = self.lines.next()
        {
            line.write_to(&mut body);
        }
        Some(body.0).filter(|body| !body.is_empty())
    }
}

impl<'a> Line<'a> {
    fn taxi_id(&self) -> &'a str {
        match *self {
            Self::Position(taxi_id, _) => taxi_id,
            Self::Alert(alert) => &alert.taxi_id,
            Self::Segment(segment) => &segment.taxi_id,
            Self::Day(day) => &day.taxi_id,
            Self::Fleet(_) => "",
            Self::Hotspot(_, hotspot) => &hotspot.city,
        }
    }

    fn time_ms(&self) -> i64 {
        match self {
            Self::Position(_, point) => point.time_ms,
            Self::Alert(alert) => alert.time_ms,
            Self::Segment(segment) => segment.start_ms,
            Self::Day(day) => day.start_ms,
            Self::Fleet(fleet) => fleet.event_time_ms,
            Self::Hotspot(_, hotspot) => hotspot.time_ms,
        }
    }

    fn fits(&self) -> bool {
        let numbers: &[f64] = match self {
            Self::Position(_, at) => &[at.latitude, at.longitude, at.speed_kmh, at.avg_speed_kmh, at.distance_km],
            Self::Alert(alert) => &[alert.latitude, alert.longitude, alert.value, alert.limit_kmh],
            Self::Segment(it) => {
                &[it.start_latitude, it.start_longitude, it.end_latitude, it.end_longitude, it.top_speed_kmh.into()]
            }
            Self::Day(day) => &[day.top_speed_kmh.into()],
            Self::Fleet(_) => &[],
            Self::Hotspot(_, at) => &[at.latitude, at.longitude, at.speed_kmh, at.surrounding_speed_kmh],
        };
        (-MAX_TIME_MS..MAX_TIME_MS).contains(&self.time_ms())
            && numbers.iter().all(|number| number.is_finite())
            && (numbers.is_empty() || (1..=MAX_ID_BYTES).contains(&self.taxi_id().len()))
    }

    /// Tags are in the order of their keys, which saves the server from sorting them.
    fn write_to(&self, body: &mut Body) {
        match self {
            Self::Position(taxi_id, point) => {
                body.text(POSITIONS).text(",outcome=").text(point.outcome.name()).taxi(taxi_id);
                body.float(" lat=", point.latitude).float(",lon=", point.longitude);
                body.float(",speed_kmh=", point.speed_kmh).float(",avg_speed_kmh=", point.avg_speed_kmh);
                body.float(",distance_km=", point.distance_km);
                if let Some(latency_ms) = point.latency_ms {
                    body.integer(",latency_ms=", latency_ms.into());
                }
            }
            Self::Alert(alert) => {
                body.text(ALERTS).text(",kind=").text(alert.kind().name());
                // A tag for the zone itself would make a series of every taxi in every zone.
                if alert.ordinal > 0 {
                    body.tag(",ordinal=", &alert.ordinal.to_string());
                }
                body.taxi(&alert.taxi_id);
                body.float(" lat=", alert.latitude).float(",lon=", alert.longitude).float(",value=", alert.value);
                body.text(if alert.ended { ",ended=true" } else { ",ended=false" });
                body.integer(",sent_at_ms=", alert.sent_at_ms).integer(",processed_at_ms=", alert.processed_at_ms);
                if !alert.zone_id.is_empty() {
                    body.string(",zone_id=", &alert.zone_id)
                        .string(",zone_name=", &alert.zone_name)
                        .float(",limit_kmh=", alert.limit_kmh);
                }
            }
            Self::Segment(it) => {
                body.text(SEGMENTS).text(if is_speeding(it) { ",lane=speeding" } else { ",lane=trip" });
                body.text(",state=").text(schema::state(it.open)).taxi(&it.taxi_id).integer(" kind=", it.kind.into());
                body.integer(",end_ms=", it.end_ms)
                    .integer(",as_of_ms=", it.as_of_ms)
                    .count(",distance_mm=", it.distance_mm);
                body.float(",start_lat=", it.start_latitude).float(",start_lon=", it.start_longitude);
                body.float(",end_lat=", it.end_latitude).float(",end_lon=", it.end_longitude);
                body.float(",top_speed_kmh=", it.top_speed_kmh.into());
            }
            Self::Day(day) => {
                body.text(DAYS).text(",state=").text(schema::state(day.open)).taxi(&day.taxi_id);
                body.integer(" end_ms=", day.end_ms).count(",distance_mm=", day.distance_mm);
                body.count(",driving_ms=", day.driving_ms).count(",standing_ms=", day.standing_ms);
                body.float(",top_speed_kmh=", day.top_speed_kmh.into()).count(",speed_alerts=", day.speed_alerts);
                body.count(",geofence_alerts=", day.geofence_alerts).count(",zone_alerts=", day.zone_alerts);
            }
            Self::Hotspot(place, at) => {
                let cells: Vec<_> = at.cells.iter().take(MAX_HOTSPOT_CELLS).map(|cell| format!("{cell:x}")).collect();
                body.text(HOTSPOTS).tag(",city=", &at.city).tag(",place=", &place.to_string());
                body.float(" lat=", at.latitude).float(",lon=", at.longitude).float(",speed_kmh=", at.speed_kmh);
                body.float(",surrounding_speed_kmh=", at.surrounding_speed_kmh);
                body.text(",cells=\"").text(&cells.join(" ")).text("\"");
            }
            Self::Fleet(fleet) => {
                body.text(FLEET).integer(" published_at_ms=", fleet.published_at_ms);
                for (name, value) in schema::totals_fields(&mut fleet.totals.unwrap_or_default()) {
                    body.text(",").text(name).count("=", *value);
                }
            }
        }
        body.text(" ").text(itoa::Buffer::new().format(self.time_ms())).text("\n");
    }
}

struct Body(String);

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
        for character in schema::taxi_tag(value).chars() {
            if matches!(character, ',' | '=' | ' ') {
                self.0.push('\\');
            }
            self.0.push(character);
        }
        self
    }

    fn string(&mut self, label: &str, value: &str) -> &mut Self {
        self.text(label).text("\"").text(&schema::taxi_tag(value)).text("\"")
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
