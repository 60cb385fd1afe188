//! Reads one column of a row group in batches, and gives the text of each row's cell.

use std::ops::Range;

use parquet::{
    column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader},
    data_type::DataType,
    errors::Result,
    file::metadata::RowGroupMetaData,
    schema::types::ColumnDescPtr,
};

use super::{
    file::{ParquetFile, damaged},
    pages::CheckedPages,
    values::{Meaning, ToText},
};
use crate::read::lines::MAX_LINE_BYTES;

/// The values of a batch, whatever their type.
trait Batch {
    /// Returns how many rows were read.
    fn read(&mut self, rows: usize, levels: &mut Levels) -> Result<usize>;
    fn write(&self, index: usize, meaning: Meaning, text: &mut String);
}

struct TypedBatch<T: DataType> {
    reader: ColumnReaderImpl<T>,
    values: Vec<T::T>,
}

impl<T: DataType<T: ToText>> Batch for TypedBatch<T> {
    fn read(&mut self, rows: usize, levels: &mut Levels) -> Result<usize> {
        self.values.clear();
        levels.definition.clear();
        levels.repetition.clear();
        let counts = self.reader.read_records(
            rows,
            Some(&mut levels.definition),
            Some(&mut levels.repetition),
            &mut self.values,
        );
        counts.map(|(rows, ..)| rows)
    }

    fn write(&self, index: usize, meaning: Meaning, text: &mut String) {
        if let Some(value) = self.values.get(index) {
            value.write(meaning, text);
        }
    }
}

/// A batch has a slot for each value, null and empty list. A column has no levels that it does not need.
#[derive(Default)]
struct Levels {
    /// A slot has a value if this is the column's highest level.
    definition: Vec<i16>,
    /// A slot begins a row at 0, and otherwise continues the list of that depth.
    repetition: Vec<i16>,
}

pub struct Column {
    descriptor: ColumnDescPtr,
    meaning: Meaning,
    batch: Box<dyn Batch>,
    levels: Levels,
    /// The slots of the current row that have yet to be written.
    slots: Range<usize>,
    next_value: usize,
}

impl Column {
    pub fn open(file: &ParquetFile, group: &RowGroupMetaData, index: usize) -> Result<Self> {
        fn batch<T: DataType<T: ToText>>(reader: ColumnReaderImpl<T>) -> Box<dyn Batch> {
            Box::new(TypedBatch { reader, values: Vec::new() })
        }
        let metadata = group.column(index);
        let descriptor = metadata.column_descr_ptr();
        let pages = CheckedPages::new(&file.chunks, metadata, usize::try_from(group.num_rows())?)?;
        let batch = match get_column_reader(descriptor.clone(), Box::new(pages)) {
            ColumnReader::BoolColumnReader(reader) => batch(reader),
            ColumnReader::Int32ColumnReader(reader) => batch(reader),
            ColumnReader::Int64ColumnReader(reader) => batch(reader),
            ColumnReader::Int96ColumnReader(reader) => batch(reader),
            ColumnReader::FloatColumnReader(reader) => batch(reader),
            ColumnReader::DoubleColumnReader(reader) => batch(reader),
            ColumnReader::ByteArrayColumnReader(reader) => batch(reader),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => batch(reader),
        };
        let meaning = Meaning::of(&descriptor);
        Ok(Self { descriptor, meaning, batch, levels: Levels::default(), slots: 0..0, next_value: 0 })
    }

    /// Reads exactly this many rows. With 0, it checks that the column has no more.
    pub fn read_batch(&mut self, rows: usize) -> Result<()> {
        self.slots = 0..0;
        self.next_value = 0;
        if self.batch.read(rows.max(1), &mut self.levels)? != rows {
            return Err(damaged("a column has more or fewer rows than its footer says"));
        }
        Ok(())
    }

    /// Moves to the next row, and returns how many elements its list has.
    pub fn begin_list(&mut self) -> usize {
        self.next_value += self.slots.clone().filter(|slot| self.has_value(*slot)).count();
        let start = self.slots.end;
        let later = self.levels.repetition.get(start + 1..).unwrap_or_default();
        self.slots = start..start + 1 + later.iter().take_while(|level| **level > 0).count();
        let is_empty = self.definition(start) < self.descriptor.repeated_ancestor_def_level();
        if is_empty { 0 } else { self.slots.len() }
    }

    /// Replaces the cell with the next element of the current row's list.
    pub fn write_element(&mut self, cell: &mut String) {
        cell.clear();
        self.append_element(cell);
    }

    /// Replaces the cell with the next row's value. A list is written as `[1,2]` or `[[1,2],[3,4]]`.
    pub fn write_row(&mut self, cell: &mut String) {
        let length = self.begin_list();
        let depth = self.descriptor.max_rep_level() as usize;
        cell.clear();
        if length == 0 {
            return;
        }
        cell.extend(std::iter::repeat_n('[', depth));
        self.append_element(cell);
        while !self.slots.is_empty() {
            // A list that is cut off lacks its closing bracket, so it cannot be taken for a whole one.
            if cell.len() > MAX_LINE_BYTES {
                return;
            }
            let begins_inner_list = (self.levels.repetition[self.slots.start] as usize) < depth;
            cell.push_str(if begins_inner_list { "],[" } else { "," });
            self.append_element(cell);
        }
        cell.extend(std::iter::repeat_n(']', depth));
    }

    fn append_element(&mut self, cell: &mut String) {
        if self.slots.next().is_some_and(|slot| self.has_value(slot)) {
            self.batch.write(self.next_value, self.meaning, cell);
            self.next_value += 1;
        }
    }

    fn definition(&self, slot: usize) -> i16 {
        self.levels.definition.get(slot).copied().unwrap_or_default()
    }

    fn has_value(&self, slot: usize) -> bool {
        self.definition(slot) == self.descriptor.max_def_level()
    }
}
