//! Lines up the cells of a row with the columns of its table.
//!
//! In a row with too many cells, the values have moved to other columns and cannot be trusted. The exception is a table
//! with a column of free text, such as Traccar's address, whose commas are written without quotes.

use super::cells::Cells;
use crate::read::{
    column_names::{is_in, normalise},
    numbers,
    rows::{Fields, Position},
    vocabulary::FREE_TEXT,
};

pub struct RowShape {
    pub max_cells: usize,
    /// How many cells the header has, without empty cells at its end.
    named_cells: usize,
    free_text: Vec<usize>,
    /// Whether a field lies between two texts, so that it matters which of them has the commas.
    texts_are_apart: bool,
    /// The columns of the two coordinates, if they have one each.
    coordinates: Vec<usize>,
}

/// The cells after a column have moved to the right.
#[derive(Clone, Copy, Default)]
pub struct Shift {
    after: usize,
    by: usize,
}

impl Shift {
    /// Returns the cell that holds a column's value.
    #[inline]
    pub fn of(self, column: usize) -> usize {
        if column > self.after { column.saturating_add(self.by) } else { column }
    }
}

impl RowShape {
    pub fn exact(max_cells: usize) -> Self {
        Self {
            max_cells,
            named_cells: max_cells,
            free_text: Vec::new(),
            texts_are_apart: false,
            coordinates: Vec::new(),
        }
    }

    pub fn below(header: &[String]) -> Self {
        Self {
            named_cells: header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1),
            free_text: (0..header.len()).filter(|column| is_in(FREE_TEXT, &normalise(&header[*column]))).collect(),
            ..Self::exact(header.len())
        }
    }

    pub fn with_fields(mut self, fields: Fields<usize>) -> Self {
        let columns = fields.columns();
        self.free_text.retain(|column| !columns.contains(column));
        if let [first, .., last] = self.free_text[..] {
            self.texts_are_apart = columns.iter().any(|column| (first..last).contains(column));
        }
        if let Position::Apart { lat, lon } = fields.position {
            self.coordinates = vec![lat, lon];
        }
        self
    }

    /// Returns `None` if the row has too many cells. `filled` is their number without the empty ones at the end.
    #[inline]
    pub fn shift(&self, cells: &Cells<'_>, filled: usize) -> Option<Shift> {
        let first_text = self.free_text.first().filter(|_| cells.count() > self.named_cells);
        let shift = first_text.and_then(|first| match self.text_with_all_commas(cells) {
            Some(text) => self.shift_after(text, cells, filled),
            None if self.texts_are_apart => None,
            None => self.shift_after(*first, cells, filled),
        });
        shift.or((filled <= self.max_cells).then(Shift::default))
    }

    /// Returns the one text that all the extra cells belong to, as the spaces after its commas show.
    fn text_with_all_commas(&self, cells: &Cells<'_>) -> Option<usize> {
        let extra = cells.count() - self.named_cells;
        let has_all = |text: &usize| (text + 1..=text + extra).all(|cell| cells.begins_with_space(cell));
        let mut texts = self.free_text.iter().copied().filter(has_all);
        texts.next().filter(|_| texts.next().is_none())
    }

    fn shift_after(&self, after: usize, cells: &Cells<'_>, filled: usize) -> Option<Shift> {
        let extra = cells.count() - self.named_cells;
        // A row may end in empty cells for other reasons, but a space follows each comma of an address.
        let spaced = (after + 1..=after + extra).take_while(|cell| cells.begins_with_space(*cell)).count();
        let by = if filled > self.max_cells.saturating_add(spaced) { extra } else { spaced };
        let shift = Shift { after, by };
        // Decimal commas add cells too.
        let is_whole = |column: &usize| {
            let cell = cells.get(shift.of(*column));
            numbers::decimals(cell) == 0 && cell.len() <= 4
        };
        let is_split = self.coordinates.iter().min().is_some_and(is_whole);
        (by > 0 && (spaced > 0 || !cells.get(after).is_empty()) && !is_split).then_some(shift)
    }
}
