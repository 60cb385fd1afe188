//! The file formats. Each is recognised by its content, and finds the text of each row's fields.

mod cells;
mod gpx;
mod json;
mod shape;
mod table;

use super::{
    Options,
    lines::Lines,
    rows::{Fields, Layout, Rows, Stop},
    source::Source,
    text,
};

pub fn read(source: &Source, options: &Options, rows: &mut dyn Rows) -> Result<(), Stop> {
    source.read(options, |bytes| {
        let lines = text::open(bytes, &source.path, options, rows)?;
        match first_content(&lines) {
            None if lines.unread().trim_ascii().is_empty() => Err(Stop::Skip("empty".into())),
            Some(line) if line.starts_with(b"<") && gpx::is_in(lines.unread()) => gpx::read(lines, source, rows),
            Some(line) if json::begins(line) => json::read(lines, source, options, rows),
            _ => table::read(lines, source, options, rows),
        }
    })
}

/// The first line that is not blank, a comment, or the fence around pasted code.
fn first_content<'a>(lines: &'a Lines<'_>) -> Option<&'a [u8]> {
    lines.preview().map(<[u8]>::trim_ascii).find(|line| !line.is_empty() && !is_remark(line))
}

fn is_remark(line: &[u8]) -> bool {
    line.starts_with(b"//") || line.starts_with(b"```")
}

/// The layout of a file whose columns have names, or were given by number.
fn layout_of(kind: &str, fields: Fields<usize>, header: &[String], source: &Source, options: &Options) -> Layout {
    Layout {
        description: format!("{kind} ({})", fields.describe(header)),
        taxi: source.stem(),
        utc: fields.is_utc(header),
        axes: fields.axes(&options.columns, header),
    }
}

pub const NO_ID_NOTE: &str = "found no column for the taxi's id, so the file's name is the id; or give --columns id=…";
