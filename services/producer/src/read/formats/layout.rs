//! Describes the layout of the formats that have columns, which are delimited text and JSON.

use crate::read::{
    options::Options,
    reading_columns::ReadingColumns,
    rows::{Fields, Layout},
    source::Source,
};

pub const NO_ID_NOTE: &str = "found no column for the taxi's id, so the file's name is the id; or give --columns id=…";

/// Returns the layout of a file whose columns have names, or were given by number. `header` may be empty.
pub fn layout_of(
    kind: &str,
    fields: Fields<usize>,
    readings: &ReadingColumns,
    header: &[String],
    source: &Source,
    options: &Options,
) -> Layout {
    Layout {
        description: format!("{kind} ({}{})", fields.describe(header), readings.describe(header)),
        taxi: source.stem(),
        utc: fields.is_utc(header),
        axes: fields.axes(&options.columns, header),
        ..Layout::default()
    }
}
