//! Delimited text: CSV and its relatives, with a header or without.

use super::{
    cells::Splitter,
    is_remark,
    shape::{self, SEARCHED_LINES},
};
use crate::read::{
    Options,
    lines::{Line, Lines, too_long},
    rows::{Rows, Stop, quoted},
    source::Source,
};

pub fn read(mut lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn Rows) -> Result<(), Stop> {
    let head: Vec<_> = lines.preview().take(SEARCHED_LINES).collect();
    let shape = shape::find(&head, source, options)?;
    let header = shape.skipped_lines.checked_sub(1).and_then(|last| head.get(last)).map(|line| line.to_vec());
    shape.notes.into_iter().for_each(|note| rows.note(note));
    rows.layout(shape.layout);
    for _ in 0..shape.skipped_lines {
        lines.next(None)?;
    }

    let min_cells = shape.fields.width();
    let mut splitter = Splitter::new(shape.delimiter);
    while let Some(Line { number, text }) = lines.next(Some(shape.delimiter))? {
        let Some(text) = text else {
            rows.bad_row(number, &too_long);
            continue;
        };
        let cells = splitter.split(text);
        let filled = cells.filled();
        // The header comes again where files were joined.
        if filled == 0 || header.as_deref() == Some(text) || (filled == 1 && is_remark(text)) {
            continue;
        }
        if cells.count() < min_cells {
            rows.bad_row(number, &|| format!("only {} of {min_cells} columns in {}", cells.count(), quoted(text)));
        } else if filled > shape.max_cells {
            rows.bad_row(number, &|| format!("{filled} columns instead of {} in {}", shape.max_cells, quoted(text)));
        } else {
            rows.row(number, shape.fields.map(|column| cells.get(column)))?;
        }
    }
    Ok(())
}
