//! Reads delimited text, such as CSV, with or without a header.

use super::{
    cells::{DELIMITERS, Splitter},
    content::is_comment,
    table_format::{self, SEARCHED_LINES},
};
use crate::read::{
    judge::Judge,
    lines::{Line, Lines, too_long},
    options::Options,
    rows::{EarlyExit, RowSink, quoted},
    sample::{MAX_SAMPLE_BYTES, MAX_SAMPLE_ROWS},
    source::Source,
};

pub fn read(mut lines: Lines<'_>, source: &Source, options: &Options, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
    let judge = Judge { kind: "delimited text", source, options };
    let start =
        table_format::find_start(&lines.preview().take(SEARCHED_LINES).collect::<Vec<_>>(), &DELIMITERS, judge)?;
    let is_whole = start.needs_sample() && lines.buffer_up_to(MAX_SAMPLE_BYTES)?;
    let wanted_lines = SEARCHED_LINES + if start.needs_sample() { MAX_SAMPLE_ROWS } else { 0 };
    let head: Vec<_> = lines.preview().take(wanted_lines).collect();
    let mut format = start.format(&head, is_whole && head.len() < wanted_lines, judge)?;
    let header = format.skipped_lines.checked_sub(1).and_then(|last| head.get(last)).map(|line| line.to_vec());
    format.plan.announce(rows);
    for _ in 0..format.skipped_lines {
        lines.next(None)?;
    }

    let min_cells = format.plan.fields.width();
    let max_cells = format.shape.max_cells;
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
        if format.plan.take_title((0..filled).map(|column| cells.get(column))) {
            continue;
        }
        if cells.count() < min_cells {
            rows.bad_row(number, &|| format!("only {} of {min_cells} columns in {}", cells.count(), quoted(text)));
        } else if let Some(shift) = format.shape.shift(&cells, filled) {
            format.plan.pass(number, |column| cells.get(shift.of(column)), rows)?;
        } else {
            rows.bad_row(number, &|| format!("{filled} columns instead of {max_cells} in {}", quoted(text)));
        }
    }
    Ok(())
}
