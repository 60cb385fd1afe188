//! Reads the track points of GPX. They are the fixes of one taxi, unless the file's tracks are several vehicles.

use memchr::memmem;
use taxiflow_proto::Reading;

use super::{
    tracks::{self, NAMED_TRACKS_NOTE, Span, Tracks},
    xml::{self, Handler, Tag},
};
use crate::read::{
    lines::{Lines, MAX_LINE_BYTES},
    options::{MAX_TAXIS, Options},
    rows::{EarlyExit, Fields, Holds, Layout, Position, ReadingCell, RowSink},
    source::Source,
    text, units,
};

/// The text of a `<trkpt>` element that is being read.
#[derive(Default)]
struct TrackPoint {
    line: u64,
    depth: usize,
    lat: String,
    lon: String,
    time: String,
    /// The text of each reading, in the order of [`Reading::ALL`].
    readings: [String; Reading::ALL.len()],
}

/// An element of a track point whose text is read.
#[derive(Clone, Copy)]
enum Child {
    Time,
    /// The kind of GPS fix, which tells whether the position is valid.
    Fix,
    Reading(Reading),
}

impl Child {
    /// Only a track point's own `<time>` and `<fix>` count. Its extensions may have elements of the same names. The
    /// readings are the point's own in GPX 1.0, and are among its extensions in GPX 1.1.
    fn named(name: &str, is_own: bool) -> Option<Self> {
        match name {
            "time" if is_own => Some(Self::Time),
            "fix" if is_own => Some(Self::Fix),
            "course" | "cog" | "bearing" => Some(Self::Reading(Reading::Heading)),
            "hacc" => Some(Self::Reading(Reading::Accuracy)),
            _ => Reading::named(name).map(Self::Reading),
        }
    }
}

pub fn read(lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let mut survey = Survey { tracks: Tracks::default(), name: String::new(), span: None, names: Vec::new() };
    if text::read_again(source, options, may_have_several_tracks)? {
        text::read_again(source, options, |lines| xml::walk(lines, MAX_LINE_BYTES, &mut survey))?;
    }
    let are_vehicles = survey.tracks.are_vehicles(source);
    let owner = match (are_vehicles, &source.folder_id) {
        (true, _) => "track",
        (false, Some(_)) => "folder",
        (false, None) => "file",
    };
    if are_vehicles {
        rows.note(NAMED_TRACKS_NOTE.into());
    }
    let description = format!("GPX (track points, the {owner}'s name as id)");
    rows.layout(Layout { description, taxi: source.stem(), utc: true, ..Layout::default() });

    let names = if are_vehicles { survey.names } else { Vec::new() };
    let mut reader = PointReader { rows, names: names.into_iter(), id: None, point: None, other_points: 0 };
    xml::walk(lines, MAX_LINE_BYTES, &mut reader)?;
    reader.rows.leave_out("waypoints and route points that have a time", reader.other_points);
    Ok(())
}

/// Counts the ends of tracks without parsing the XML, so that the usual file with one track is parsed only once.
fn may_have_several_tracks(mut lines: Lines<'_>) -> Result<bool, EarlyExit> {
    const ENDS: [&[u8; 5]; 3] = [b"/trk>", b":trk>", b"/trk "];
    let mut window = Vec::new();
    let mut count = 0;
    while let block @ [_, ..] = lines.next_block()? {
        window.drain(..window.len().saturating_sub(4));
        window.extend(block.iter().map(u8::to_ascii_lowercase));
        count += ENDS.iter().map(|end| memmem::find_iter(&window, end).count()).sum::<usize>();
        if count > 1 {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Finds the name and the times of each track.
struct Survey {
    tracks: Tracks,
    name: String,
    /// The span of the current track, once it has a time.
    span: Option<Span>,
    /// The name of every track, in order.
    names: Vec<String>,
}

impl Handler for Survey {
    fn start(&mut self, _: &[String], _: &Tag<'_>) -> Result<(), EarlyExit> {
        Ok(())
    }

    fn end(&mut self, path: &[String], text: &str) -> Result<(), EarlyExit> {
        match path {
            [.., parent, name] if parent == "trk" && name == "name" => self.name = tracks::shortened(text).to_owned(),
            [.., parent, name] if parent == "trkpt" && name == "time" => self.span.get_or_insert(Span::EMPTY).add(text),
            [.., name] if name == "trk" => {
                if self.names.len() == MAX_TAXIS {
                    return Err(EarlyExit::Refuse(format!("it has more than the limit of {MAX_TAXIS} tracks")));
                }
                if let Some(span) = self.span.take() {
                    self.tracks.add(&self.name, span);
                }
                self.names.push(std::mem::take(&mut self.name));
            }
            _ => {}
        }
        Ok(())
    }
}

struct PointReader<'a> {
    rows: &'a mut dyn RowSink,
    /// The names of the tracks that are yet to come, if they are ids.
    names: std::vec::IntoIter<String>,
    id: Option<String>,
    point: Option<TrackPoint>,
    other_points: u64,
}

impl Handler for PointReader<'_> {
    fn start(&mut self, path: &[String], tag: &Tag<'_>) -> Result<(), EarlyExit> {
        match path.last().map(String::as_str) {
            Some("trk") => self.id = self.names.next().filter(|name| !name.is_empty()),
            Some("trkpt") => {
                let lat = tag.attribute("lat");
                let lon = tag.attribute("lon");
                self.point = Some(TrackPoint { line: tag.line, depth: path.len(), lat, lon, ..TrackPoint::default() });
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, path: &[String], text: &str) -> Result<(), EarlyExit> {
        if let Some(point) = self.point.take_if(|point| point.depth == path.len()) {
            return emit(&point, self.id.as_ref(), self.rows);
        }
        match (&mut self.point, path) {
            (Some(point), [.., name]) if !text.is_empty() => {
                if let Some(child) = Child::named(name, point.depth + 1 == path.len()) {
                    set_text(point, child, text);
                }
            }
            (None, [.., parent, name]) if name == "time" && (parent == "wpt" || parent == "rtept") => {
                self.other_points += 1;
            }
            _ => {}
        }
        Ok(())
    }
}

fn set_text(point: &mut TrackPoint, child: Child, text: &str) {
    match child {
        Child::Time => text.clone_into(&mut point.time),
        Child::Fix => {
            let valid = match text {
                "none" => "false",
                "2d" | "3d" | "dgps" | "pps" => "true",
                other => other,
            };
            valid.clone_into(&mut point.readings[Reading::Valid as usize]);
        }
        Child::Reading(reading) => text.clone_into(&mut point.readings[reading as usize]),
    }
}

fn emit(point: &TrackPoint, id: Option<&String>, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    if point.time.is_empty() {
        rows.bad_row(point.line, &|| "the track point has no <time>".into());
        return Ok(());
    }
    let position = Position::Apart { lat: &point.lat, lon: &point.lon };
    let fields = Fields { id, date: None, time: &point.time, position };
    let present = Reading::ALL.into_iter().zip(&point.readings).filter(|(_, text)| !text.is_empty());
    let cells = present.map(|(reading, text)| {
        let unit = if reading == Reading::Speed { units::METRES_PER_SECOND } else { units::PLAIN };
        ReadingCell { holds: Holds::Reading(reading, unit), text: text.as_bytes() }
    });
    rows.row(point.line, fields.map(|text| text.as_bytes().trim_ascii()), &cells.collect::<Vec<_>>())
}
