//! A table whose columns are being judged.

use crate::{
    coordinates::Coordinates,
    read::{
        column_names::{self, Name},
        columns::{Columns, index_of},
        options::Options,
        sample::Sample,
        vocabulary,
    },
};

pub struct Table<'a> {
    pub sample: &'a Sample,
    pub options: &'a Options,
    /// The name of each column, which is empty if the table has no header.
    pub names: Vec<Name>,
    /// The columns that the user or a known layout has decided.
    pub fixed: Columns,
    taken: Vec<usize>,
}

/// A decision, and whether it rests on values and not on a name alone.
pub struct Choice<T> {
    pub value: T,
    pub is_guess: bool,
}

impl<T> Choice<T> {
    pub fn named(value: T) -> Self {
        Self { value, is_guess: false }
    }

    pub fn guessed(value: T) -> Self {
        Self { value, is_guess: true }
    }
}

/// A row of the sample that has a time and a position.
#[derive(Clone, Copy)]
pub struct SampleFix {
    pub row: usize,
    pub time_ms: i64,
    pub position: Coordinates,
}

impl<'a> Table<'a> {
    pub fn new(sample: &'a Sample, fixed: Columns, options: &'a Options) -> Self {
        let mut names: Vec<_> = sample.header.iter().map(|name| Name::new(name)).collect();
        names.resize(sample.width, Name::default());
        let readings = options.columns.readings.iter().filter_map(|(_, column)| index_of(column, &sample.header).ok());
        let taken = fixed.all().chain(readings).collect();
        Self { sample, options, names, fixed, taken }
    }

    pub fn take(&mut self, columns: impl IntoIterator<Item = usize>) {
        self.taken.extend(columns);
    }

    /// Returns the columns that have no role yet.
    pub fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|column| !self.taken.contains(column))
    }

    /// Returns the free columns that have one of these names, the best first.
    pub fn named(&self, list: &str) -> Vec<usize> {
        let mut columns = column_names::find(&self.names, list);
        columns.retain(|column| !self.taken.contains(column));
        columns
    }

    /// Like [`Self::named`], but a file of pick-ups has names of its own, which win.
    pub fn named_or_pick_up(&self, list: &str, pick_up_list: &str) -> Vec<usize> {
        let own = if self.options.columns.of_pick_ups { self.named(pick_up_list) } else { Vec::new() };
        [own, self.named(list)].concat()
    }

    /// Returns the free columns whose names do not show that they measure something else.
    pub fn unknown(&self) -> impl Iterator<Item = usize> {
        self.free().filter(|column| !self.names[*column].has_word(vocabulary::MEASUREMENT_WORDS))
    }

    /// Whether the values of a column pass the test. If the table has no rows, a name has to do.
    pub fn supports(&self, column: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        self.sample.rows() == 0 || self.sample.mostly(column, test)
    }

    /// Refuses a column that was chosen for its name, if another has the same name.
    pub fn check_unique(&self, column: usize, key: &str) -> Result<usize, String> {
        let name = &self.names[column].whole;
        let mut namesakes = self.free().filter(|other| *other != column && self.names[*other].whole == *name);
        let differs =
            |other| (0..self.sample.rows()).any(|row| self.sample.cell(row, other) != self.sample.cell(row, column));
        if namesakes.any(|other| self.sample.rows() == 0 || differs(other)) {
            let name = &self.sample.header[column];
            return Err(format!("two columns are named like {name:?}; pick one by number with --columns {key}=…"));
        }
        Ok(column)
    }
}

/// Returns the value below which this share of the values lies, or 0 if there are none.
pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * share) as usize).copied().unwrap_or(0.0)
}
