//! Reads GPX. The track points of a file are the fixes of one taxi, which is named after the file.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, UTF_8};
use quick_xml::events::{BytesStart, Event};
use taxiflow_proto::Reading;

use crate::read::{
    lines::{Lines, MAX_LINE_BYTES, count_line_ends, too_long},
    rows::{EarlyExit, Fields, Holds, Layout, Position, ReadingCell, RowSink},
    source::Source,
    units,
};

/// The parser remembers each open element, so their number needs a limit.
const MAX_DEPTH: usize = 64;

/// The text of a `<trkpt>` element that is being read.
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

/// Whether the head of a file has GPX's root element. A `<` alone proves nothing, because an id may begin with it.
pub fn has_root(head: &[u8]) -> bool {
    [b"<gpx", b":gpx"].into_iter().any(|root| memchr::memmem::find(head, root).is_some())
}

pub fn read(lines: Lines<'_>, source: &Source, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let description = "GPX (track points, the file's name as id)".into();
    rows.layout(Layout { description, taxi: source.stem(), utc: true, ..Layout::default() });

    let mut xml = quick_xml::Reader::from_reader(XmlInput::new(lines));
    xml.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut depth = 0;
    let mut is_gpx = false;
    let mut point = None::<TrackPoint>;
    let mut child = None;
    loop {
        buffer.clear();
        let line = xml.get_mut().begin_event();
        let broken = |why: String| EarlyExit::Refuse(format!("line {line}: the XML is broken: {why}"));
        let not_gpx = || EarlyExit::Skip("markup, but not GPX".into());
        match xml.read_event_into(&mut buffer) {
            Ok(Event::Start(element)) => {
                depth += 1;
                let name = element.local_name();
                is_gpx |= name.as_ref() == "gpx";
                child = point.as_ref().and_then(|point| Child::named(name.as_ref(), point.depth + 1 == depth));
                if !is_gpx {
                    return Err(not_gpx());
                } else if depth > MAX_DEPTH {
                    return Err(broken(format!("elements are nested more than {MAX_DEPTH} deep")));
                } else if name.as_ref() == "trkpt" {
                    let lat = attribute(&element, "lat");
                    let lon = attribute(&element, "lon");
                    point =
                        Some(TrackPoint { line, depth, lat, lon, time: String::new(), readings: Default::default() });
                }
            }
            Ok(Event::Text(text)) => set_text(&mut point, child, &text),
            Ok(Event::CData(text)) => set_text(&mut point, child, &text),
            Ok(Event::End(_)) => {
                if let Some(point) = point.take_if(|point| point.depth == depth) {
                    emit(&point, rows)?;
                }
                depth = depth.saturating_sub(1);
                child = None;
            }
            Ok(Event::Eof) | Err(_) if !is_gpx => return Err(not_gpx()),
            Ok(Event::Eof) if depth > 0 => return Err(broken("it ends before </gpx>".into())),
            Ok(Event::Eof) => return Ok(()),
            Ok(_) => {}
            Err(error) => return Err(broken(error.to_string().replace(char::is_control, " "))),
        }
    }
}

/// Returns an empty text if the attribute is missing or broken.
fn attribute(element: &BytesStart<'_>, name: &str) -> String {
    element.try_get_attribute(name).ok().flatten().map(|found| found.value.into_owned()).unwrap_or_default()
}

fn set_text(point: &mut Option<TrackPoint>, child: Option<Child>, text: &str) {
    let text = text.trim();
    let Some((point, child)) = point.as_mut().zip(child).filter(|_| !text.is_empty()) else { return };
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

fn emit(point: &TrackPoint, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    if point.time.is_empty() {
        rows.bad_row(point.line, &|| "the track point has no <time>".into());
        return Ok(());
    }
    let position = Position::Apart { lat: &point.lat, lon: &point.lon };
    let fields = Fields { id: None, date: None, time: &point.time, position };
    let present = Reading::ALL.into_iter().zip(&point.readings).filter(|(_, text)| !text.is_empty());
    let cells = present.map(|(reading, text)| {
        let unit = if reading == Reading::Speed { units::METRES_PER_SECOND } else { units::PLAIN };
        ReadingCell { holds: Holds::Reading(reading, unit), text: text.as_bytes() }
    });
    rows.row(point.line, fields.map(|text| text.as_bytes().trim_ascii()), &cells.collect::<Vec<_>>())
}

/// The parser's input. It counts lines for messages, and fails when one tag or text is longer than the limit.
struct XmlInput<'a> {
    lines: Lines<'a>,
    /// Replaces bytes that are not UTF-8. The parser would refuse the whole file for one such byte, even in a name that
    /// we never read. They get here because a file's encoding is judged by its head alone.
    decoder: Decoder,
    is_at_end: bool,
    block: String,
    /// How many bytes of `block` the parser has read.
    consumed: usize,
    line: u64,
    /// How many bytes the parser has read for the current event.
    event_bytes: usize,
}

impl<'a> XmlInput<'a> {
    fn new(lines: Lines<'a>) -> Self {
        Self {
            lines,
            decoder: UTF_8.new_decoder_without_bom_handling(),
            is_at_end: false,
            block: String::new(),
            consumed: 0,
            line: 1,
            event_bytes: 0,
        }
    }

    /// Returns the line on which the next event begins.
    fn begin_event(&mut self) -> u64 {
        self.event_bytes = 0;
        self.line
    }

    /// The new block can be empty before the end of the file, if the decoder holds back the start of a character.
    fn read_block(&mut self) -> io::Result<()> {
        let bytes = self.lines.next_block()?;
        self.is_at_end = bytes.is_empty();
        self.block.clear();
        self.consumed = 0;
        // With this much room, the decoder takes all the bytes in one call.
        self.block.reserve(self.decoder.max_utf8_buffer_length(bytes.len()).ok_or(io::ErrorKind::OutOfMemory)?);
        let _ = self.decoder.decode_to_string(bytes, &mut self.block, self.is_at_end);
        Ok(())
    }
}

impl BufRead for XmlInput<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.event_bytes > MAX_LINE_BYTES {
            return Err(io::Error::other(format!("a tag or a text is {}", too_long())));
        }
        while self.consumed == self.block.len() && !self.is_at_end {
            self.read_block()?;
        }
        Ok(&self.block.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.line += count_line_ends(&self.block.as_bytes()[self.consumed..self.consumed + count]);
        self.consumed += count;
        self.event_bytes += count;
    }
}

impl Read for XmlInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
