//! The file formats. A format is recognised by a file's content, and finds the text of each row's fields.

mod cells;
mod content;
mod gpx;
mod json;
mod layout;
mod records;
mod table;
mod table_format;

pub use self::layout::NO_ID_NOTE;
use super::{
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
    text,
};

/// Recognises the file's format, and passes its rows to `rows`.
pub fn read(source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    source.read(options, |bytes| {
        let lines = text::open(bytes, &source.path, options, rows)?;
        match content::first_line(&lines) {
            None if lines.unread().trim_ascii().is_empty() => Err(EarlyExit::Skip("empty".into())),
            Some(line) if line.starts_with(b"<") && gpx::has_root(lines.unread()) => gpx::read(lines, source, rows),
            Some(line) if json::is_first_line(line) => json::read(lines, source, options, rows),
            _ => table::read(lines, source, options, rows),
        }
    })
}
