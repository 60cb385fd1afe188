//! How the rows of one table are read.

use std::cell::RefCell;

use crate::read::{
    conversion::CoordinateColumns,
    reading_columns::ReadingColumns,
    rows::{EarlyExit, Fields, Layout, Position, RowSink, quoted},
    sections::Sections,
    time::TimeCells,
};

pub const NO_ID_NOTE: &str = "found no column for the taxi's id, so the file's name is the id, \
                              read as --columns id=none; or give --columns id=…";

#[derive(Clone)]
pub struct Plan {
    pub fields: Fields<usize>,
    pub readings: ReadingColumns,
    pub layout: Layout,
    pub notes: Vec<String>,
    /// The coordinates, if their cells are not plain degrees.
    pub converted: Option<CoordinateColumns>,
    /// How the time is put together, if its cell does not tell it alone.
    pub time_cells: Option<TimeCells>,
    sections: Option<Sections>,
    /// The last id, if only the first row of each taxi has one.
    last_id: Option<RefCell<Vec<u8>>>,
}

impl Plan {
    pub fn new(fields: Fields<usize>, readings: ReadingColumns, layout: Layout) -> Self {
        Self {
            fields,
            readings,
            layout,
            notes: Vec::new(),
            converted: None,
            time_cells: None,
            sections: None,
            last_id: None,
        }
    }

    pub fn fill_ids_down(&mut self) {
        self.notes
            .push("only the first row of each taxi has its id, so a row without one takes the id above it".into());
        self.last_id = Some(RefCell::default());
    }

    pub fn set_sections(&mut self, sections: Option<Sections>) {
        if sections.as_ref().is_some_and(|sections| sections.are_several) {
            self.notes.retain(|note| note != NO_ID_NOTE);
            self.notes.push("it has a title above the rows of each taxi, which gives the id".into());
        }
        self.sections = sections;
    }

    /// Returns whether the row is a title that names the taxi of the rows after it.
    #[inline]
    pub fn take_title<'a>(&mut self, cells: impl Iterator<Item = &'a [u8]>) -> bool {
        self.sections.as_mut().is_some_and(|sections| sections.take_title(cells))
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
        if self.converted.is_some() || self.time_cells.is_some() || self.sections.is_some() || self.last_id.is_some() {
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
        fields.id = fields.id.or_else(|| self.sections.as_ref()?.id());
        let mut last_id = self.last_id.as_ref().map(RefCell::borrow_mut);
        if let Some((last_id, id)) = last_id.as_deref_mut().zip(fields.id) {
            if !id.is_empty() {
                id.clone_into(last_id);
            }
            fields.id = Some(last_id);
        }
        let time = self.time_cells.map(|cells| cells.text(fields.time, text_of));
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
