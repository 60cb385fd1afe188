//! The first rows of a table, by which its columns are judged.

pub const MAX_SAMPLE_ROWS: usize = 5000;
pub const MAX_SAMPLE_BYTES: usize = 1024 * 1024;
const MAX_CELLS: usize = 500_000;
/// This many cells are enough to tell what kind of values a column has.
const PROBED_CELLS: usize = 60;

#[derive(Default)]
pub struct Sample {
    /// The names of the columns. It is empty if the table has no header.
    pub header: Vec<String>,
    pub width: usize,
    /// Whether the table has no further rows.
    pub is_whole: bool,
    text: Vec<u8>,
    /// Where each cell ends in `text`, row after row.
    ends: Vec<usize>,
}

impl Sample {
    pub fn new(header: Vec<String>, width: usize) -> Self {
        Self { header, width, ..Self::default() }
    }

    /// Adds a row, and returns whether there is room for another.
    pub fn push<'a>(&mut self, text_of: impl Fn(usize) -> &'a [u8]) -> bool {
        for cell in (0..self.width).map(text_of) {
            let marks = ["-", "na", "n/a", "nan", "null", "none", "\\n"];
            if cell.len() > 4 || !marks.iter().any(|mark| cell.eq_ignore_ascii_case(mark.as_bytes())) {
                self.text.extend(cell);
            }
            self.ends.push(self.text.len());
        }
        self.rows() < MAX_SAMPLE_ROWS && self.ends.len() < MAX_CELLS
    }

    pub fn rows(&self) -> usize {
        self.ends.len().checked_div(self.width).unwrap_or(0)
    }

    /// Returns a cell. It is empty if the column does not exist, or if the cell marks a missing value.
    pub fn cell(&self, row: usize, column: usize) -> &[u8] {
        if column >= self.width {
            return &[];
        }
        let index = row * self.width + column;
        &self.text[index.checked_sub(1).map_or(0, |previous| self.ends[previous])..self.ends[index]]
    }

    /// Returns the cells of a column that are not empty.
    pub fn values(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        (0..self.rows()).map(move |row| self.cell(row, column)).filter(|cell| !cell.is_empty())
    }

    /// Returns a few rows from all over the sample, in which this column is not empty.
    pub fn probed_rows(&self, column: usize) -> Vec<usize> {
        let rows: Vec<_> = (0..self.rows()).filter(|row| !self.cell(*row, column).is_empty()).collect();
        let count = rows.len().min(PROBED_CELLS);
        (0..count).map(|index| rows[index * rows.len() / count]).collect()
    }

    /// Returns the cells of [`Self::probed_rows`].
    pub fn probe(&self, column: usize) -> Vec<&[u8]> {
        self.probed_rows(column).into_iter().map(|row| self.cell(row, column)).collect()
    }

    /// Whether more than half of a column's values pass the test.
    pub fn mostly(&self, column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        let cells = self.probe(column);
        cells.iter().filter(|cell| test(cell)).count() * 2 > cells.len()
    }

    pub fn is_blank(&self, column: usize) -> bool {
        self.rows() > 0 && self.values(column).next().is_none()
    }
}
