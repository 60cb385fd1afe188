//! GPX: the track points of a file are the fixes of one taxi, which is named after the file.

use std::io::{self, BufRead, Read};

use quick_xml::events::{BytesStart, Event};

use crate::read::{
    lines::{Lines, MAX_LINE_BYTES, count_line_ends, too_long},
    rows::{Axes, Fields, Layout, Place, Rows, Stop},
    source::Source,
};

#[derive(Default)]
struct TrackPoint {
    line: u64,
    depth: usize,
    lat: Vec<u8>,
    lon: Vec<u8>,
    time: Vec<u8>,
}

/// The parser remembers each open element, so their number needs a limit too.
const MAX_DEPTH: usize = 64;

/// Whether the head of a file has the root element. An id at the start of a table may look like markup too.
pub fn is_in(head: &[u8]) -> bool {
    [b"<gpx", b":gpx"].into_iter().any(|root| memchr::memmem::find(head, root).is_some())
}

pub fn read(lines: Lines<'_>, source: &Source, rows: &mut dyn Rows) -> Result<(), Stop> {
    let description = "GPX (track points, the file's name as id)".into();
    rows.layout(Layout { description, taxi: source.stem(), utc: true, axes: Axes::Certain });

    let mut xml = quick_xml::Reader::from_reader(Counted::new(lines));
    xml.config_mut().expand_empty_elements = true;
    let (mut buffer, mut depth, mut is_gpx) = (Vec::new(), 0, false);
    let (mut point, mut in_time) = (None::<TrackPoint>, false);
    loop {
        buffer.clear();
        let line = xml.get_mut().begin_event();
        let broken = |why: String| Stop::Refuse(format!("line {line}: the XML is broken: {why}"));
        let not_gpx = || Stop::Skip("markup, but not GPX".into());
        match xml.read_event_into(&mut buffer) {
            Ok(Event::Start(element)) => {
                depth += 1;
                let name = element.local_name();
                is_gpx |= name.as_ref() == "gpx";
                in_time = name.as_ref() == "time" && point.as_ref().is_some_and(|point| point.depth + 1 == depth);
                if !is_gpx {
                    return Err(not_gpx());
                } else if depth > MAX_DEPTH {
                    return Err(broken(format!("elements are nested more than {MAX_DEPTH} deep")));
                } else if name.as_ref() == "trkpt" {
                    let (lat, lon) = (attribute(&element, "lat"), attribute(&element, "lon"));
                    point = Some(TrackPoint { line, depth, lat, lon, time: Vec::new() });
                }
            }
            Ok(Event::Text(text)) if in_time => {
                point.iter_mut().for_each(|point| point.time = text.as_bytes().to_vec())
            }
            Ok(Event::CData(text)) if in_time => {
                point.iter_mut().for_each(|point| point.time = text.as_bytes().to_vec())
            }
            Ok(Event::End(_)) => {
                if let Some(point) = point.take_if(|point| point.depth == depth) {
                    emit(&point, rows)?;
                }
                (depth, in_time) = (depth.saturating_sub(1), false);
            }
            Ok(Event::Eof) | Err(_) if !is_gpx => return Err(not_gpx()),
            Ok(Event::Eof) if depth > 0 => return Err(broken("it ends before </gpx>".into())),
            Ok(Event::Eof) => return Ok(()),
            Ok(_) => {}
            Err(error) => return Err(broken(error.to_string().replace(char::is_control, " "))),
        }
    }
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Vec<u8> {
    element.try_get_attribute(name).ok().flatten().map(|found| found.value.as_bytes().to_vec()).unwrap_or_default()
}

fn emit(point: &TrackPoint, rows: &mut dyn Rows) -> Result<(), Stop> {
    if point.time.is_empty() {
        rows.bad_row(point.line, &|| "the track point has no <time>".into());
        return Ok(());
    }
    let fields =
        Fields { id: None, date: None, time: &point.time, place: Place::Apart { lat: &point.lat, lon: &point.lon } };
    rows.row(point.line, fields.map(|text| text.trim_ascii()))
}

/// Feeds the parser, counts lines for messages, and fails when one piece of markup outgrows the limit.
struct Counted<'a> {
    lines: Lines<'a>,
    block: Vec<u8>,
    consumed: usize,
    line: u64,
    event_bytes: usize,
}

impl<'a> Counted<'a> {
    fn new(lines: Lines<'a>) -> Self {
        Self { lines, block: Vec::new(), consumed: 0, line: 1, event_bytes: 0 }
    }

    /// Returns the line on which the event begins.
    fn begin_event(&mut self) -> u64 {
        self.event_bytes = 0;
        self.line
    }
}

impl BufRead for Counted<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.event_bytes > MAX_LINE_BYTES {
            return Err(io::Error::other(format!("a tag or a text is {}", too_long())));
        }
        if self.consumed == self.block.len() {
            self.lines.next_block()?.clone_into(&mut self.block);
            self.consumed = 0;
        }
        Ok(&self.block[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.line += count_line_ends(&self.block[self.consumed..self.consumed + count]);
        self.consumed += count;
        self.event_bytes += count;
    }
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
