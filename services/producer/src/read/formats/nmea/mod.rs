//! Reads logs of NMEA 0183 sentences from any talker. A logger may write its own text before and after each sentence.

mod prefix;
mod receiver;
mod sentence;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use taxiflow_proto::Reading;

use self::{
    receiver::{Instant, Receiver},
    sentence::{Sentence, has_address},
};
use super::{content, tracks::LabelledPoints};
use crate::read::{
    columns::Columns,
    lines::{Line, Lines, too_long},
    options::Options,
    rows::{EarlyExit, Fields, Holds, Layout, Position, ReadingCell, RowSink, quoted},
    source::Source,
    text::{self, HEAD_BYTES},
    units,
};

pub fn has_sentences(head: &[u8]) -> bool {
    memchr::memchr_iter(b'$', head).any(|at| Sentence::new(&head[at + 1..head.len().min(at + 8)]).is_some())
}

/// Whether the file is a log, and not a table of fixes that also has a column with the raw sentence.
pub fn is_log(lines: &Lines<'_>, options: &Options) -> bool {
    if !has_sentences(lines.unread()) {
        return false;
    }
    let is_header = |line: &[u8]| {
        let names: Vec<_> = String::from_utf8_lossy(line).split([',', ';', '\t', '|']).map(str::to_owned).collect();
        !line.starts_with(b"#") && Columns::named(&names, &options.columns).look_like_fixes()
    };
    let has_sentence = |line: &&[u8]| line.split(|byte| *byte == b'$').skip(1).any(has_address);
    !options.columns.has_position() && !content::lines(lines).take_while(|line| !has_sentence(line)).any(is_header)
}

/// Returns the text before a line's first `$`, and its sentences.
fn split(line: &[u8]) -> (&[u8], impl Iterator<Item = Sentence<'_>>) {
    let mut parts = line.split(|byte| *byte == b'$');
    (parts.next().unwrap_or_default(), parts.filter_map(Sentence::new))
}

pub fn read(mut lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let head = || lines.preview().map(split);
    let checksums: Vec<_> =
        head().flat_map(|(_, sentences)| sentences).map(|sentence| sentence.has_checksum()).collect();
    let needs_checksum = 2 * checksums.iter().filter(|has_one| **has_one).count() > checksums.len();
    let has_labels =
        head().any(|(prefix, mut sentences)| sentences.next().is_some() && !prefix::label(prefix).is_empty());
    let labels_are_ids = has_labels && labels_are_vehicles(source, options, needs_checksum)?;
    let owner = match (labels_are_ids, &source.folder_id) {
        (true, _) => "the text before each sentence",
        (false, Some(_)) => "the folder's name",
        (false, None) => "the file's name",
    };
    rows.layout(Layout {
        description: format!("NMEA ({owner} as id)"),
        taxi: source.stem(),
        utc: true,
        ..Layout::default()
    });

    let first_date = options.date.as_deref().and_then(|date| date.parse().ok());
    let mut receivers: IndexMap<String, Receiver, RandomState> = IndexMap::default();
    while let Some(Line { number, text }) = lines.next(None)? {
        let Some(text) = text else {
            rows.bad_row(number, &too_long);
            continue;
        };
        let (prefix, sentences) = split(text);
        for sentence in sentences {
            let report = match sentence.parse(needs_checksum) {
                Ok(report) if report.time.is_some() || report.is_void || report.position.is_some() => report,
                Ok(_) => continue,
                Err(why) => {
                    rows.bad_row(number, &|| format!("the sentence {why}: {}", quoted(text)));
                    continue;
                }
            };
            let logged = prefix::logged_time(prefix).or_else(|| prefix::logged_time(sentence.suffix));
            let label = if labels_are_ids { prefix::label(prefix) } else { String::new() };
            let receiver = receivers.entry(label.clone()).or_default();
            receiver.add(Instant { line: number, report, logged }, first_date);
            emit(&label, receiver, rows)?;
        }
    }
    for (label, receiver) in &mut receivers {
        receiver.finish(first_date);
        emit(label, receiver, rows)?;
    }

    if receivers.values().any(|receiver| receiver.used_logged_time) {
        rows.note("the sentences have no date, so it was taken from the logger's time; or give --date".into());
    }
    rows.leave_out("void fixes", receivers.values().map(|receiver| receiver.void_fixes).sum());
    Ok(())
}

/// A server's log may have the sentences of many devices, each after the name of its device.
fn labels_are_vehicles(source: &Source, options: &Options, needs_checksum: bool) -> Result<bool, EarlyExit> {
    source.read(options, HEAD_BYTES, |content| {
        let is_mixed_with_binary = text::is_binary(&content.head) && has_sentences(&content.head);
        if is_mixed_with_binary {
            return Ok(false);
        }
        let mut lines = text::open(content, options, None)?;
        let mut points = LabelledPoints::default();
        while let Some(line) = lines.next(None)? {
            let (prefix, sentences) = split(line.text.unwrap_or_default());
            let reports = sentences.filter_map(|sentence| sentence.parse(needs_checksum).ok());
            let label = prefix::label(prefix);
            let positions = reports.filter(|report| !report.is_void).filter_map(|report| report.position);
            positions.for_each(|position| points.add(&label, position));
        }
        Ok(points.are_vehicles())
    })
}

fn emit(label: &str, receiver: &mut Receiver, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    for fix in receiver.fixes.drain(..) {
        let no_date = "has no date, as the log has no RMC or ZDA; give the date of its first fix, in UTC, with --date";
        let time = fix.time.ok_or_else(|| EarlyExit::Refuse(format!("line {}: the sentence {no_date}", fix.line)))?;
        let time = format!("{time}Z");
        // Nine decimals are finer than any receiver, and hide the rounding of the division by 60.
        let [lat, lon] = [fix.position.latitude, fix.position.longitude].map(|degrees| format!("{degrees:.9}"));
        let position = Position::Apart { lat: lat.as_str(), lon: lon.as_str() };
        let fields = Fields { id: Some(label).filter(|id| !id.is_empty()), date: None, time: time.as_str(), position };
        let [knots, course] = [fix.knots, fix.course].map(|number| number.map(|n| n.to_string()).unwrap_or_default());
        let readings = [
            ReadingCell { holds: Holds::Reading(Reading::Speed, units::KNOTS), text: knots.as_bytes() },
            ReadingCell { holds: Holds::Reading(Reading::Heading, units::PLAIN), text: course.as_bytes() },
        ];
        rows.row(fix.line, fields.map(str::as_bytes), &readings)?;
    }
    Ok(())
}
