//! The file formats. A format is recognised by a file's content, and finds the text of each row's fields.

mod cell_text;
mod cells;
mod content;
mod excel;
mod excel_limits;
mod gpx;
mod guard;
mod json;
mod keyed_records;
mod keys;
mod kml;
mod markup_table;
mod nmea;
mod parquet;
mod records;
mod row_shape;
mod sheets;
mod table;
mod table_format;
mod tracks;
mod xml;

use std::sync::Arc;

use super::{
    lines::Lines,
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
    temp::TempFile,
    text::{self, HEAD_BYTES},
};

/// Recognises the file's format, and passes its rows to `rows`.
pub fn read(source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    source.read(options, HEAD_BYTES, |content| {
        let read_binary = match content.head.as_slice() {
            // Every other ZIP archive was opened when the files were listed.
            [b'P', b'K', 3, 4, ..] => excel::read_xlsx,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => excel::read_xls,
            head if parquet::has_magic(head) => parquet::read,
            [b'7', b'z', 0xbc, 0xaf, ..] | [b'R', b'a', b'r', b'!', 0x1a, ..] => {
                return Err(EarlyExit::Skip("a 7z or RAR archive; unpack it first".into()));
            }
            // A receiver may write its own binary messages between the sentences.
            head if text::is_binary(head) && nmea::has_sentences(head) => {
                return nmea::read(Lines::new(content.head, content.rest), source, options, rows);
            }
            _ => return read_text(text::open(content, options, Some(rows))?, source, options, rows),
        };
        drop(content);
        let handle = source.seekable(options, || TempFile::new(&options.temp_dir).map(Arc::new))?;
        read_binary(handle, source, options, rows)
    })
}

fn read_text(lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let first_line = content::lines(&lines).next();
    // A `<` alone proves nothing, because an id may begin with it.
    let root = first_line.filter(|line| line.starts_with(b"<")).and_then(|_| xml::root_name(lines.unread()));
    match (first_line, root.as_deref()) {
        (None, _) if lines.unread().trim_ascii().is_empty() => Err(EarlyExit::Skip("empty".into())),
        (_, Some("gpx")) => gpx::read(lines, source, options, rows),
        (_, Some("kml" | "document" | "folder" | "placemark")) => kml::read(lines, source, options, rows),
        (_, Some(root)) if markup_table::is_root(root) => markup_table::read(source, options, rows),
        (Some(line), _) if json::is_first_line(line) => json::read(lines, source, options, rows),
        _ if nmea::is_log(&lines, options) => nmea::read(lines, source, options, rows),
        _ => table::read(lines, source, options, rows),
    }
}
