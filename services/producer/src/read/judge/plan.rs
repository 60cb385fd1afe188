//! How the rows of one table are read.

use crate::read::{
    conversion::{CoordinateColumns, padded_time},
    reading_columns::ReadingColumns,
    rows::{EarlyExit, Fields, Layout, Position, RowSink, quoted},
};

#[derive(Clone)]
pub struct Plan {
    pub fields: Fields<usize>,
    pub readings: ReadingColumns,
    pub layout: Layout,
    pub notes: Vec<String>,
    /// The coordinates, if their cells are not plain degrees.
    pub converted: Option<CoordinateColumns>,
    /// Whether the times of day have lost their leading zeros.
    pub pads_time: bool,
}

impl Plan {
    pub fn new(fields: Fields<usize>, readings: ReadingColumns, layout: Layout) -> Self {
        Self { fields, readings, layout, notes: Vec::new(), converted: None, pads_time: false }
    }

    /// Passes on the layout and the notes, which must come before the first row.
    pub fn announce(&self, rows: &mut dyn RowSink) {
        self.notes.iter().chain(&self.readings.notes).for_each(|note| rows.note(note.clone()));
        rows.layout(self.layout.clone());
    }

    /// Passes on the fields of one row.
    #[inline]
    pub fn pass<'a>(
        &self,
        line: u64,
        text_of: impl Fn(usize) -> &'a [u8],
        rows: &mut dyn RowSink,
    ) -> Result<(), EarlyExit> {
        if self.converted.is_some() || self.pads_time {
            return self.pass_converted(line, &text_of, rows);
        }
        rows.row(line, self.fields.map(&text_of), &self.readings.cells(&text_of))
    }

    fn pass_converted<'a>(
        &self,
        line: u64,
        text_of: &dyn Fn(usize) -> &'a [u8],
        rows: &mut dyn RowSink,
    ) -> Result<(), EarlyExit> {
        let mut fields = self.fields.map(text_of);
        let time = self.pads_time.then(|| padded_time(fields.time));
        fields.time = time.as_deref().unwrap_or(fields.time);
        let degrees;
        if let Some(columns) = self.converted {
            let Some(position) = columns.read(text_of) else {
                let notation = columns.notation.description;
                rows.bad_row(line, &|| format!("the position {} is not in {notation}", quoted(&columns.text(text_of))));
                return Ok(());
            };
            degrees = [position.latitude, position.longitude].map(|degrees| degrees.to_string());
            fields.position = Position::Apart { lat: degrees[0].as_bytes(), lon: degrees[1].as_bytes() };
        }
        rows.row(line, fields, &self.readings.cells(text_of))
    }
}
