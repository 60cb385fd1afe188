//! Reads delimited text, such as CSV, with or without a header.

use super::{
    cells::Splitter,
    content::is_comment,
    table_format::{self, SEARCHED_LINES},
};
use crate::read::{
    lines::{Line, Lines, too_long},
    options::Options,
    rows::{EarlyExit, RowSink, quoted},
    source::Source,
};

pub fn read(mut lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let head: Vec<_> = lines.preview().take(SEARCHED_LINES).collect();
    let format = table_format::find(&head, source, options)?;
    let header = format.skipped_lines.checked_sub(1).and_then(|last| head.get(last)).map(|line| line.to_vec());
    format.notes.iter().chain(&format.readings.notes).cloned().for_each(|note| rows.note(note));
    rows.layout(format.layout);
    for _ in 0..format.skipped_lines {
        lines.next(None)?;
    }

    let min_cells = format.fields.width();
    let mut splitter = Splitter::new(format.delimiter);
    while let Some(Line { number, text }) = lines.next(Some(format.delimiter))? {
        let Some(text) = text else {
            rows.bad_row(number, &too_long);
            continue;
        };
        let cells = splitter.split(text);
        let filled = cells.filled();
        // The header appears again where files were joined.
        if filled == 0 || header.as_deref() == Some(text) || (filled == 1 && is_comment(text)) {
            continue;
        }
        if cells.count() < min_cells {
            rows.bad_row(number, &|| format!("only {} of {min_cells} columns in {}", cells.count(), quoted(text)));
        } else if filled > format.max_cells {
            rows.bad_row(number, &|| format!("{filled} columns instead of {} in {}", format.max_cells, quoted(text)));
        } else {
            let readings = format.readings.cells(|column| cells.get(column));
            rows.row(number, format.fields.map(|column| cells.get(column)), &readings)?;
        }
    }
    Ok(())
}
