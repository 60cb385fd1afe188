//! Reads records that name their own cells, and that may differ in their keys.
//!
//! The keys of the first records together form the header of one table, which is judged like any other. A record that
//! lacks the time or the position of that table is read by its own names.

use std::rc::Rc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use crate::read::{
    columns::missing,
    judge::{Judge, Plan},
    rows::{EarlyExit, RowSink},
    sample::{MAX_SAMPLE_BYTES, MAX_SAMPLE_ROWS, Sample},
};

/// Keys may be data themselves, so their number needs a limit.
const MAX_KEYS: usize = 1000;
/// This many kinds of records are remembered.
const MAX_SHAPES: usize = 64;

type Keys = Rc<[String]>;

struct HeldRecord {
    line: u64,
    keys: Keys,
    cells: Vec<String>,
}

/// How the records with certain keys are read.
enum Shape {
    /// The record is a row of the table. For each column, this has the index of its cell.
    Row(Vec<Option<usize>>),
    Own(Box<Plan>),
    NoFix(String),
}

pub struct KeyedRecords<'a> {
    judge: Judge<'a>,
    keys: Keys,
    held: Vec<HeldRecord>,
    held_bytes: usize,
    /// The keys of all records, in the order in which they first appeared.
    columns: IndexSet<String, RandomState>,
    plan: Option<Plan>,
    shapes: Vec<(Keys, Shape)>,
    /// Why the first records were refused. Later records may still be fixes.
    refusal: Option<String>,
}

impl<'a> KeyedRecords<'a> {
    pub fn new(judge: Judge<'a>) -> Self {
        Self {
            judge,
            keys: Rc::default(),
            held: Vec::new(),
            held_bytes: 0,
            columns: IndexSet::default(),
            plan: None,
            shapes: Vec::new(),
            refusal: None,
        }
    }

    pub fn header(&mut self, names: &[impl AsRef<str>]) {
        let names = || names.iter().map(AsRef::as_ref);
        let is_same = |keys: &Keys| keys.len() == names().len() && keys.iter().map(String::as_str).eq(names());
        if !is_same(&self.keys) {
            let known = self.shapes.iter().map(|(keys, _)| keys).find(|keys| is_same(keys)).cloned();
            self.keys = known.unwrap_or_else(|| names().map(str::to_owned).collect());
            if self.plan.is_none() {
                self.held_bytes += names().map(str::len).sum::<usize>();
            }
        }
    }

    pub fn row(&mut self, line: u64, cells: &[impl AsRef<str>], rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
        if self.plan.is_some() {
            return self.pass(line, &self.keys.clone(), cells, rows);
        }
        let cells: Vec<_> = cells.iter().map(|cell| cell.as_ref().trim().to_owned()).collect();
        self.held_bytes += cells.iter().map(|cell| cell.len() + 1).sum::<usize>();
        self.held.push(HeldRecord { line, keys: self.keys.clone(), cells });
        let is_full = self.held.len() >= MAX_SAMPLE_ROWS || self.held_bytes >= MAX_SAMPLE_BYTES;
        if is_full { self.judge_held(false, rows) } else { Ok(()) }
    }

    pub fn finish(mut self, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
        if !self.held.is_empty() {
            self.judge_held(true, rows)?;
        }
        match self.plan {
            Some(plan) => plan.readings.missing.into_iter().for_each(|why| rows.note(why)),
            None => return self.refusal.map_or(Ok(()), |why| Err(EarlyExit::Refuse(why))),
        }
        Ok(())
    }

    fn judge_held(&mut self, is_whole: bool, rows: &mut dyn RowSink) -> Result<(), EarlyExit> {
        let held = std::mem::take(&mut self.held);
        self.held_bytes = 0;
        self.columns.clear();
        let alike = || held.chunk_by(|a, b| Rc::ptr_eq(&a.keys, &b.keys));
        alike().for_each(|records| self.add_columns(&records[0].keys));
        let mut sample = self.empty_sample();
        let has_room = alike().all(|records| {
            let indexes = self.indexes(&records[0].keys);
            records.iter().all(|record| sample.push(|column| text(&record.cells, indexes[column])))
        });
        sample.is_whole = is_whole && has_room;

        let why = match self.judge.table(&sample) {
            Ok(plan) => {
                plan.announce(rows);
                self.plan = Some(plan);
                return held.iter().try_for_each(|record| self.pass(record.line, &record.keys, &record.cells, rows));
            }
            Err(EarlyExit::Refuse(why)) => {
                self.refusal.get_or_insert_with(|| format!("line {}: {why}", held[0].line));
                why
            }
            Err(EarlyExit::Skip(why)) => why,
            Err(other) => return Err(other),
        };
        held.iter().for_each(|record| rows.bad_row(record.line, &|| why.clone()));
        Ok(())
    }

    fn add_columns(&mut self, keys: &[String]) {
        for key in keys {
            if self.columns.len() < MAX_KEYS && !self.columns.contains(key) {
                self.columns.insert(key.clone());
            }
        }
    }

    fn empty_sample(&self) -> Sample {
        Sample::new(self.columns.iter().cloned().collect(), self.columns.len())
    }

    /// Returns the index of each column's cell in records with these keys.
    fn indexes(&self, keys: &[String]) -> Vec<Option<usize>> {
        let mut indexes = vec![None; self.columns.len()];
        for (index, key) in keys.iter().enumerate() {
            if let Some(column) = self.columns.get_index_of(key) {
                indexes[column] = Some(index);
            }
        }
        indexes
    }

    fn pass(
        &mut self,
        line: u64,
        keys: &Keys,
        cells: &[impl AsRef<str>],
        rows: &mut dyn RowSink,
    ) -> Result<(), EarlyExit> {
        let known = self.shapes.iter().position(|(other, _)| Rc::ptr_eq(other, keys) || other == keys);
        let index = known.unwrap_or_else(|| {
            self.shapes.truncate(MAX_SHAPES - 1);
            let shape = self.shape(keys, cells, rows);
            self.shapes.push((keys.clone(), shape));
            self.shapes.len() - 1
        });
        match (&self.shapes[index].1, &self.plan) {
            (Shape::Row(indexes), Some(plan)) => {
                plan.pass(line, |column| text(cells, indexes.get(column).copied().flatten()), rows)
            }
            (Shape::Own(plan), _) => plan.pass(line, |column| text(cells, Some(column)), rows),
            (Shape::NoFix(why), _) => {
                rows.bad_row(line, &|| why.clone());
                Ok(())
            }
            (Shape::Row(_), None) => Ok(()),
        }
    }

    fn shape(&mut self, keys: &Keys, cells: &[impl AsRef<str>], rows: &mut dyn RowSink) -> Shape {
        let known_columns = self.columns.len();
        self.add_columns(keys);
        let indexes = self.indexes(keys);
        // A reading may first appear after the sample.
        let wider = (self.columns.len() > known_columns).then(|| self.judge.table(&self.empty_sample()));
        let Some(plan) = &mut self.plan else { return Shape::NoFix(missing("time", "time")) };
        if let Some(Ok(wider)) = wider {
            let new_notes = plan.readings.extend(wider.readings, known_columns);
            new_notes.into_iter().for_each(|note| rows.note(note));
        }
        if plan.fields.columns().iter().all(|column| indexes[*column].is_some()) {
            return Shape::Row(indexes);
        }
        let mut own = Sample::new(keys.to_vec(), keys.len());
        own.push(|column| text(cells, Some(column)));
        if !self.judge.is_header(&own) {
            let lacks_id = plan.fields.id.is_some_and(|id| indexes[id].is_none());
            let has_rest = plan.fields.columns().iter().filter(|column| indexes[**column].is_none()).count() == 1;
            return Shape::NoFix(if lacks_id && has_rest { "no taxi id" } else { "no time or no position" }.into());
        }
        let id_key = plan.fields.id.map(|id| &self.columns[id]);
        match self.judge.table(&own) {
            Ok(mut own) => {
                // An `id` may number the records, so it cannot stand in for the taxi's.
                let own_id = own.fields.id.filter(|id| id_key.is_some() && !keys[*id].eq_ignore_ascii_case("id"));
                own.fields.id = keys.iter().position(|key| Some(key) == id_key).or(own_id);
                if id_key.is_some() && own.fields.id.is_none() {
                    Shape::NoFix("no taxi id".into())
                } else {
                    Shape::Own(own.into())
                }
            }
            Err(EarlyExit::Refuse(why) | EarlyExit::Skip(why)) => Shape::NoFix(why),
            Err(_) => Shape::NoFix(missing("time", "time")),
        }
    }
}

fn text(cells: &[impl AsRef<str>], index: Option<usize>) -> &[u8] {
    index.and_then(|index| cells.get(index)).map_or("", |cell| cell.as_ref().trim()).as_bytes()
}
