//! Reads JSON of any size and shape. Keys have the same names as columns.
//!
//! `stream` cuts the file into values that fit in memory, `syntax` splits them, and `walk` finds the fixes in them.

mod flat;
mod geojson;
mod google;
mod outline;
mod output;
mod series;
mod stream;
mod syntax;
mod walk;

use self::{
    output::{Output, Survey},
    stream::Stream,
    syntax::Extent,
    walk::{WITHOUT_POSITION, Walker},
};
use super::{content, records::Records};
use crate::read::{
    lines::Lines,
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
    text::{self, HEAD_BYTES},
};

/// Whether a file that begins with this line is JSON, and not a table whose title or first id is in brackets.
pub fn is_first_line(line: &[u8]) -> bool {
    // A sequence of GeoJSON texts has a record separator before each.
    match walk::without_log_prefix(line.strip_prefix(b"\x1e").unwrap_or(line)) {
        [b'{', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'"' | b'}', ..]),
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]),
        _ => false,
    }
}

pub fn read(lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let mut records = Records::new("JSON", source, options, rows);
    let mut output = walk(lines, Output::new(source, options, &mut records, survey), false)?;
    let is_understood = output.rows > 0 || output.left_out.keys().any(|what| *what != WITHOUT_POSITION);
    if !is_understood {
        let again = Output::new(source, options, &mut records, survey);
        output = text::read_again(source, options, |lines| walk(lines, again, true))?;
    }
    let is_list_of_places = output.has_nested_rows && !output.has_seen_time;
    if let Some(what) = output.left_out.keys().next().filter(|_| output.rows == 0) {
        return Err(EarlyExit::Skip(format!("it has no fixes, but {what}")));
    }
    output.left_out.into_iter().for_each(|(what, count)| records.sink().leave_out(what, count));
    match records.finish() {
        // Depots or zones may lie in a folder beside the fixes.
        Err(EarlyExit::Refuse(why)) if is_list_of_places && why.contains("for the time") => Err(EarlyExit::Skip(why)),
        outcome => outcome,
    }
}

fn survey(source: &Source, options: &Options) -> Result<Survey, EarlyExit> {
    text::read_again(source, options, |lines| Ok(walk(lines, Output::for_survey(source, options), false)?.survey))
}

fn walk<'a, 'r>(lines: Lines<'_>, output: Output<'a, 'r>, takes_any_object: bool) -> Result<Output<'a, 'r>, EarlyExit> {
    let mut walker = Walker::new(output, takes_any_object);
    if has_a_value_on_each_line(&lines) {
        Stream::new(lines).read_lines(&mut walker)?;
    } else {
        Stream::new(lines).read_values(&mut walker)?;
    }
    Ok(walker.finish())
}

fn has_a_value_on_each_line(lines: &Lines<'_>) -> bool {
    let mut head = content::lines(lines);
    let Some(first) = head.next() else { return false };
    let is_whole = |line: &[u8]| {
        let length = Extent::default().end_in(line).ok().flatten();
        line.starts_with(b"{") && length.is_some_and(|length| matches!(&line[length..], b"" | b","))
    };
    match first {
        [b'[' | 0x1e, ..] => false,
        [b'{', ..] if first.len() >= HEAD_BYTES / 2 => false,
        // The first line may be cut off. In an array, whole objects follow too, but then that array is still open.
        [b'{', ..] if !is_whole(first) => !first.contains(&b'[') && head.next().is_some_and(is_whole),
        _ => true,
    }
}
