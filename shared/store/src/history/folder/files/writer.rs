//! Writes positions as Parquet. It holds one row group in memory, and that in its encoded form.

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use parquet::{
    column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer},
    data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type},
    errors::{ParquetError, Result as ParquetResult},
    file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite},
};
use taxiflow_proto::Readings;

use super::{
    catalogue::TaxiRows,
    columns::{self, GROUP_ROWS},
    reader::DayFile,
};
use crate::history::folder::{
    failure::{Failure, InFile, Result, io_error_in, is_damage},
    item::{Item, to_units},
    position::{METRES_PER_KM, Position},
};

/// This many positions are split into columns at a time. They fit in the processor's cache.
const BATCH_ROWS: usize = 2048;

pub struct PositionWriter<W: Write + Send> {
    path: PathBuf,
    file: SerializedFileWriter<W>,
}

impl<W: Write + Send> PositionWriter<W> {
    /// The path only names the output in errors.
    pub fn new(output: W, path: &Path) -> Result<Self> {
        let create = || SerializedFileWriter::new(output, columns::schema()?, columns::properties()?.into());
        Ok(Self { path: path.to_owned(), file: create().in_file(path)? })
    }

    fn next_group_index(&self) -> u32 {
        self.file.flushed_row_groups().len() as u32
    }

    /// Writes a row group with the positions that `fill` adds, in the order of their taxis and times.
    pub fn write_group(&mut self, fill: impl FnOnce(&mut GroupWriter<'_>) -> Result<()>) -> Result<()> {
        let descriptors = self.file.schema_descr().columns();
        let mut buffers: Vec<_> = descriptors.iter().map(|_| TrackedWrite::new(Vec::new())).collect();
        let columns = descriptors.iter().zip(&mut buffers).map(|(descriptor, buffer)| {
            let pages = Box::new(SerializedPageWriter::new(buffer));
            get_column_writer(descriptor.clone(), self.file.properties().clone(), pages)
        });
        let mut group = GroupWriter {
            path: &self.path,
            index: self.next_group_index(),
            rows: 0,
            columns: columns.collect(),
            taxi_ids: Vec::new(),
            batch: Vec::new(),
        };
        fill(&mut group)?;
        let closed = group.close().in_file(&self.path)?;

        let append = || {
            let mut group = self.file.next_row_group()?;
            for (buffer, column) in buffers.into_iter().zip(closed) {
                group.append_column(&Bytes::from(buffer.into_inner()?), column)?;
            }
            group.close().map(drop)
        };
        append().in_file(&self.path)
    }

    /// Copies a row group without decoding it. Returns its index in the new file.
    pub fn copy_group(&mut self, source: &DayFile, row_group: u32) -> Result<u32> {
        let new_index = self.next_group_index();
        let metadata = source.metadata.row_groups().get(row_group as usize).ok_or(Failure::DamagedRow)?;
        let page_index = source.metadata.page_index_for_row_group(row_group as usize);
        let mut group = self.file.next_row_group().in_file(&self.path)?;
        for (index, column) in metadata.columns().iter().enumerate() {
            let closed = ColumnCloseResult {
                bytes_written: column.compressed_size().cast_unsigned(),
                rows_written: metadata.num_rows().cast_unsigned(),
                metadata: column.clone(),
                bloom_filter: None,
                column_index: None,
                offset_index: page_index.offset_index(index).cloned(),
            };
            match group.append_column(&source.content, closed).map_err(io_error_in) {
                Err(error) if is_damage(&error) => return Err(error).in_file(&source.path),
                appended => appended.in_file(&self.path)?,
            }
        }
        group.close().in_file(&self.path)?;
        Ok(new_index)
    }

    pub fn finish(self) -> Result<()> {
        self.file.close().map(drop).in_file(&self.path)
    }
}

pub struct GroupWriter<'a> {
    path: &'a Path,
    index: u32,
    rows: usize,
    columns: Vec<ColumnWriter<'a>>,
    /// The taxi of each position in the batch.
    taxi_ids: Vec<ByteArray>,
    batch: Vec<Position>,
}

impl GroupWriter<'_> {
    pub fn is_full(&self) -> bool {
        self.rows >= GROUP_ROWS
    }

    /// Adds one taxi's positions, which are ordered by time.
    pub fn push(&mut self, taxi_id: &str, positions: &[Position]) -> Result<TaxiRows> {
        let time_ms = |position: Option<&Position>| position.map_or(0, Position::time_ms);
        let rows = TaxiRows {
            row_group: self.index,
            first_row: self.rows as u32,
            count: positions.len() as u32,
            first_ms: time_ms(positions.first()),
            last_ms: time_ms(positions.last()),
        };
        self.rows += positions.len();
        let taxi_id = ByteArray::from(taxi_id);
        for part in positions.chunks(BATCH_ROWS) {
            self.batch.extend_from_slice(part);
            self.taxi_ids.resize(self.batch.len(), taxi_id.clone());
            if self.batch.len() >= BATCH_ROWS {
                self.write_batch().in_file(self.path)?;
            }
        }
        Ok(rows)
    }

    /// The calls are in the order of the schema's columns.
    fn write_batch(&mut self) -> ParquetResult<()> {
        let text = |text: &'static str| ByteArray::from(Bytes::from_static(text.as_bytes()));
        let mut columns = BatchColumns { remaining: &mut self.columns, batch: &self.batch };
        columns.write::<ByteArrayType>(&self.taxi_ids, None)?;
        columns.required::<Int64Type>(|position| position.point.time_ms)?;
        columns.required::<DoubleType>(|position| position.point.latitude)?;
        columns.required::<DoubleType>(|position| position.point.longitude)?;
        columns.required::<ByteArrayType>(|position| text(position.point.outcome.name()))?;
        columns.optional::<ByteArrayType>(|position| position.reason.map(|reason| text(reason.name())))?;
        columns.required::<BoolType>(|position| position.is_correction)?;
        columns.required::<DoubleType>(|position| position.point.speed_kmh)?;
        columns.required::<DoubleType>(|position| position.point.avg_speed_kmh)?;
        columns.required::<Int64Type>(|position| to_units(position.point.distance_km, METRES_PER_KM))?;
        columns.optional::<Int64Type>(|position| position.point.latency_ms.map(i64::from))?;
        columns.reading::<FloatType>(|readings| readings.speed_kmh)?;
        columns.reading::<FloatType>(|readings| readings.heading)?;
        columns.reading::<FloatType>(|readings| readings.accuracy_m)?;
        columns.reading::<BoolType>(|readings| readings.valid)?;
        columns.reading::<BoolType>(|readings| readings.ignition)?;
        columns.reading::<BoolType>(|readings| readings.hired)?;
        columns.reading::<FloatType>(|readings| readings.battery)?;
        self.taxi_ids.clear();
        self.batch.clear();
        Ok(())
    }

    fn close(mut self) -> ParquetResult<Vec<ColumnCloseResult>> {
        self.write_batch()?;
        self.columns.into_iter().map(ColumnWriter::close).collect()
    }
}

/// Writes a batch to one column after another.
struct BatchColumns<'a, 'b> {
    remaining: &'a mut [ColumnWriter<'b>],
    batch: &'a [Position],
}

impl BatchColumns<'_, '_> {
    fn write<T: DataType>(&mut self, values: &[T::T], levels: Option<&[i16]>) -> ParquetResult<()> {
        let column = self.remaining.split_off_first_mut().and_then(T::get_column_writer_mut);
        let column = column.ok_or_else(|| ParquetError::General("the values do not fit the schema".to_owned()))?;
        column.write_batch(values, levels, None).map(drop)
    }

    fn required<T: DataType>(&mut self, value: impl Fn(&Position) -> T::T) -> ParquetResult<()> {
        self.write::<T>(&self.batch.iter().map(value).collect::<Vec<_>>(), None)
    }

    fn optional<T: DataType>(&mut self, value: impl Fn(&Position) -> Option<T::T>) -> ParquetResult<()> {
        let levels: Vec<_> = self.batch.iter().map(|position| i16::from(value(position).is_some())).collect();
        self.write::<T>(&self.batch.iter().filter_map(value).collect::<Vec<_>>(), Some(&levels))
    }

    fn reading<T: DataType>(&mut self, value: impl Fn(&Readings) -> Option<T::T>) -> ParquetResult<()> {
        self.optional::<T>(|position| value(&position.readings))
    }
}
