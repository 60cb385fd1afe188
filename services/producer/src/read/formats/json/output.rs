//! Takes the rows that were found in a JSON file, and adds what the objects around them say.

use std::{borrow::Cow, collections::BTreeMap};

use super::flat::Row;
use crate::read::{
    formats::{
        keys::{KeyKind, Keys},
        records::Records,
        tracks::{Span, TRACK_COLUMN, Tracks},
    },
    options::Options,
    rows::EarlyExit,
    source::Source,
};

/// What can be known only after a pass through the whole file.
pub struct Survey {
    /// The GeoJSON lines that have no key for the id.
    pub lines: Tracks,
    /// The times of the raw positions in Google's timeline.
    pub raw_signals: Span,
}

impl Default for Survey {
    fn default() -> Self {
        Self { lines: Tracks::default(), raw_signals: Span::EMPTY }
    }
}

pub type MakeSurvey = fn(&Source, &Options) -> Result<Survey, EarlyExit>;

/// A value of an object that the current rows lie in.
pub struct Inherited {
    pub name: String,
    pub cell: String,
    pub kind: KeyKind,
}

pub struct Output<'a, 'r> {
    pub source: &'a Source,
    pub options: &'a Options,
    pub keys: Keys<'a>,
    /// This is `None` in the pass that makes the survey.
    records: Option<&'a mut Records<'r>>,
    pub survey: Survey,
    /// This is taken when the survey is first needed.
    make_survey: Option<MakeSurvey>,
    /// Whether the survey's lines are several vehicles, once that has been asked.
    pub lines_are_vehicles: Option<bool>,
    pub lines_seen: u64,
    /// The values of the objects around the current rows, from the outermost inwards.
    pub inherited: Vec<Inherited>,
    pub rows: u64,
    rows_are_named: Option<bool>,
    pub has_seen_time: bool,
    /// Whether rows were looked for within an object.
    pub has_nested_rows: bool,
    pub left_out: BTreeMap<&'static str, u64>,
}

impl<'a, 'r> Output<'a, 'r> {
    pub fn for_survey(source: &'a Source, options: &'a Options) -> Self {
        Self {
            source,
            options,
            keys: Keys::new(options),
            records: None,
            survey: Survey::default(),
            make_survey: None,
            lines_are_vehicles: None,
            lines_seen: 0,
            inherited: Vec::new(),
            rows: 0,
            rows_are_named: None,
            has_seen_time: false,
            has_nested_rows: false,
            left_out: BTreeMap::new(),
        }
    }

    pub fn new(
        source: &'a Source,
        options: &'a Options,
        records: &'a mut Records<'r>,
        make_survey: MakeSurvey,
    ) -> Self {
        Self { records: Some(records), make_survey: Some(make_survey), ..Self::for_survey(source, options) }
    }

    pub fn is_surveying(&self) -> bool {
        self.records.is_none()
    }

    pub fn finished_survey(&mut self) -> Result<&Survey, EarlyExit> {
        if let Some(make_survey) = self.make_survey.take() {
            self.survey = make_survey(self.source, self.options)?;
        }
        Ok(&self.survey)
    }

    pub fn inherits_id(&self) -> bool {
        self.inherited.iter().any(|value| value.kind == KeyKind::Id)
    }

    pub fn row(&mut self, line: u64, row: &Row<'_>) -> Result<(), EarlyExit> {
        if !self.accepts(line, true) {
            return Ok(());
        }
        self.has_seen_time |= row.has_time();
        let needs_id = !row.has(KeyKind::Id) && !self.inherits_id();
        let Some(records) = &mut self.records else { return Ok(()) };
        if self.inherited.is_empty() {
            records.header(&row.names);
            return records.row(line, &row.cells);
        }
        let mut names: Vec<Cow<'_, str>> = row.names.iter().map(|name| name.as_ref().into()).collect();
        let mut cells: Vec<&str> = row.cells.iter().map(Cow::as_ref).collect();
        for Inherited { name, cell, kind } in self.inherited.iter().rev() {
            let is_wanted = match kind {
                // The time of a snapshot holds for each of its vehicles, but that of a trip not for each of its points.
                KeyKind::Time => row.has(KeyKind::Id) && !row.has_time(),
                KeyKind::Date => !row.has(KeyKind::Date),
                _ => name != TRACK_COLUMN || *kind == KeyKind::Id || needs_id,
            };
            // If an inner object has the same key, both are offered, and their values decide.
            let other_name = || if name == "id" { "track.id".to_owned() } else { format!("parent.{name}") };
            let name = if names.iter().any(|other| other == name) { other_name().into() } else { Cow::from(name) };
            if is_wanted && !names.contains(&name) {
                names.push(name);
                cells.push(cell);
            }
        }
        records.header(&names);
        records.row(line, &cells)
    }

    /// Passes on a row whose cells have no names, after the id that it inherits. The first such row may be a header.
    pub fn unnamed_row<'c>(&mut self, line: u64, cells: impl Iterator<Item = Cow<'c, str>>) -> Result<(), EarlyExit> {
        if !self.accepts(line, false) {
            return Ok(());
        }
        let is_id = |value: &&Inherited| value.kind == KeyKind::Id || [TRACK_COLUMN, "name"].contains(&&*value.name);
        let id = self.inherited.iter().filter(is_id).min_by_key(|value| value.kind != KeyKind::Id);
        let cells: Vec<_> = id.map(|id| id.cell.clone().into()).into_iter().chain(cells).collect();
        self.records.as_mut().map_or(Ok(()), |records| records.row(line, &cells))
    }

    /// Counts a row. Either all rows of a file have names for their cells or none has, and the first row decides.
    fn accepts(&mut self, line: u64, is_named: bool) -> bool {
        self.rows += 1;
        let fits = *self.rows_are_named.get_or_insert(is_named) == is_named;
        if !fits {
            self.bad_row(line, &|| "rows are arrays in one place and objects in another".into());
        }
        fits
    }

    pub fn bad_row(&mut self, line: u64, why: &dyn Fn() -> String) {
        if let Some(records) = &mut self.records {
            records.sink().bad_row(line, why);
        }
    }

    pub fn note(&mut self, note: &str) {
        if let Some(records) = &mut self.records {
            records.sink().note(note.into());
        }
    }

    /// Counts things that are no fixes. `what` is their name in the plural.
    pub fn leave_out(&mut self, what: &'static str, count: u64) {
        if count > 0 {
            *self.left_out.entry(what).or_default() += count;
        }
    }
}
