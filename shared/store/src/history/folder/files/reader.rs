//! Reads one taxi's positions from the file of a day.

use std::path::{Path, PathBuf};

use parquet::{
    column::reader::ColumnReaderImpl,
    data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type},
    errors::{ParquetError, Result as ParquetResult},
    file::{
        metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader},
        properties::ReaderProperties,
        reader::RowGroupReader,
        serialized_reader::SerializedRowGroupReader,
    },
};
use taxiflow_proto::{Readings, RejectReason};

use super::{
    catalogue::{ListedFile, TaxiRows},
    checked_file::CheckedFile,
    directory,
};
use crate::{
    Point,
    history::folder::{
        failure::{InFile, Result},
        item::from_units,
        position::{METRES_PER_KM, OUTCOMES, Position},
    },
};

pub struct DayFile {
    pub(super) path: PathBuf,
    pub(super) content: CheckedFile,
    pub(super) metadata: ParquetMetaData,
    /// The row group that was read last. Reading its taxis in their order decodes each page once.
    group: Option<GroupReader>,
}

impl DayFile {
    pub fn open(directory: &Path, listed: ListedFile) -> Result<Self> {
        let path = directory.join(&listed.name);
        let content = CheckedFile::new(directory::open(&path)?, listed.bytes.cast_unsigned(), listed.checksums);
        // With the offset index, the pages before a taxi's rows are skipped without being read.
        let reader = ParquetMetaDataReader::new().with_offset_index_policy(PageIndexPolicy::Required);
        let metadata = reader.parse_and_finish(&content).in_file(&path)?;
        Ok(Self { path, content, metadata, group: None })
    }

    pub fn rows_in_group(&self, row_group: u32) -> Option<i64> {
        self.metadata.row_groups().get(row_group as usize).map(|group| group.num_rows())
    }

    /// Appends the positions.
    pub fn read(&mut self, rows: TaxiRows, positions: &mut Vec<Position>) -> Result<()> {
        let mut group = match self.group.take() {
            Some(group) if group.index == rows.row_group && group.next_row <= rows.first_row => group,
            _ => self.open_group(rows.row_group).in_file(&self.path)?,
        };
        group.read(rows, positions).in_file(&self.path)?;
        self.group = Some(group);
        Ok(())
    }

    fn open_group(&self, index: u32) -> ParquetResult<GroupReader> {
        let metadata = self.metadata.row_groups().get(index as usize).ok_or_else(|| lacks("a row group"))?;
        let page_index = self.metadata.page_index_for_row_group(index as usize);
        let properties = ReaderProperties::builder().build().into();
        let group = &SerializedRowGroupReader::new(self.content.clone().into(), metadata, page_index, properties)?;
        Ok(GroupReader {
            index,
            next_row: 0,
            times: Column::open(group, "timestamp")?,
            latitudes: Column::open(group, "latitude")?,
            longitudes: Column::open(group, "longitude")?,
            outcomes: Column::open(group, "outcome")?,
            reasons: Column::open(group, "reason")?,
            corrected: Column::open(group, "corrected")?,
            speeds: Column::open(group, "speed_kmh")?,
            avg_speeds: Column::open(group, "avg_speed_kmh")?,
            distances: Column::open(group, "distance_m")?,
            latencies: Column::open(group, "latency_ms")?,
            device_speeds: Column::open(group, "device_speed_kmh")?,
            headings: Column::open(group, "heading")?,
            accuracies: Column::open(group, "accuracy_m")?,
            valid: Column::open(group, "valid")?,
            ignition: Column::open(group, "ignition")?,
            hired: Column::open(group, "hired")?,
            batteries: Column::open(group, "battery")?,
        })
    }
}

fn lacks(what: &str) -> ParquetError {
    ParquetError::General(format!("it lacks {what}"))
}

struct GroupReader {
    index: u32,
    next_row: u32,
    times: Column<Int64Type>,
    latitudes: Column<DoubleType>,
    longitudes: Column<DoubleType>,
    outcomes: Column<ByteArrayType>,
    reasons: Column<ByteArrayType>,
    corrected: Column<BoolType>,
    speeds: Column<DoubleType>,
    avg_speeds: Column<DoubleType>,
    distances: Column<Int64Type>,
    latencies: Column<Int64Type>,
    device_speeds: Column<FloatType>,
    headings: Column<FloatType>,
    accuracies: Column<FloatType>,
    valid: Column<BoolType>,
    ignition: Column<BoolType>,
    hired: Column<BoolType>,
    batteries: Column<FloatType>,
}

/// The next rows to read from each column.
#[derive(Clone, Copy)]
struct NextRows {
    skipped: usize,
    count: usize,
}

impl GroupReader {
    fn read(&mut self, rows: TaxiRows, positions: &mut Vec<Position>) -> ParquetResult<()> {
        let next = NextRows { skipped: (rows.first_row - self.next_row) as usize, count: rows.count as usize };
        self.next_row = rows.first_row + rows.count;

        let times = self.times.required(next)?;
        let latitudes = self.latitudes.required(next)?;
        let longitudes = self.longitudes.required(next)?;
        let outcomes = self.outcomes.required(next)?;
        let corrected = self.corrected.required(next)?;
        let speeds = self.speeds.required(next)?;
        let avg_speeds = self.avg_speeds.required(next)?;
        let distances = self.distances.required(next)?;
        let mut reasons = self.reasons.optional(next)?;
        let mut latencies = self.latencies.optional(next)?;
        let mut device_speeds = self.device_speeds.optional(next)?;
        let mut headings = self.headings.optional(next)?;
        let mut accuracies = self.accuracies.optional(next)?;
        let mut valid = self.valid.optional(next)?;
        let mut ignition = self.ignition.optional(next)?;
        let mut hired = self.hired.optional(next)?;
        let mut batteries = self.batteries.optional(next)?;

        positions.reserve(next.count);
        for row in 0..next.count {
            let outcome = OUTCOMES.into_iter().find(|outcome| outcome.name().as_bytes() == outcomes[row].data());
            let point = Point {
                time_ms: times[row],
                latitude: latitudes[row],
                longitude: longitudes[row],
                outcome: outcome.ok_or_else(|| lacks("an outcome"))?,
                speed_kmh: speeds[row],
                avg_speed_kmh: avg_speeds[row],
                distance_km: from_units(distances[row], METRES_PER_KM),
                latency_ms: latencies.next().and_then(|&latency_ms| latency_ms.try_into().ok()),
            };
            let readings = Readings {
                speed_kmh: device_speeds.next().copied(),
                heading: headings.next().copied(),
                accuracy_m: accuracies.next().copied(),
                valid: valid.next().copied(),
                ignition: ignition.next().copied(),
                hired: hired.next().copied(),
                battery: batteries.next().copied(),
            };
            let reason = reasons.next().and_then(|name: &ByteArray| RejectReason::named(name.as_utf8().ok()?));
            positions.push(Position { point, readings, reason, is_correction: corrected[row] });
        }
        Ok(())
    }
}

struct Column<T: DataType> {
    /// A column that has only nulls is not read.
    reader: Option<ColumnReaderImpl<T>>,
    /// For each row that was read last, 1 if it has a value and 0 if it is null.
    levels: Vec<i16>,
    values: Vec<T::T>,
}

impl<T: DataType> Column<T> {
    fn open(group: &impl RowGroupReader, name: &str) -> ParquetResult<Self> {
        let mut columns = group.metadata().columns().iter().enumerate();
        let (index, column) = columns.find(|(_, column)| column.column_descr().name() == name).ok_or(lacks(name))?;
        let nulls = column.statistics().and_then(|statistics| statistics.null_count_opt());
        let reader = match nulls == Some(column.num_values().cast_unsigned()) {
            true => None,
            false => Some(T::get_column_reader(group.get_column_reader(index)?).ok_or(lacks(name))?),
        };
        Ok(Self { reader, levels: Vec::new(), values: Vec::new() })
    }

    fn fill(&mut self, next: NextRows) -> ParquetResult<()> {
        let Some(reader) = &mut self.reader else { return Ok(()) };
        self.levels.clear();
        self.values.clear();
        reader.skip_records(next.skipped)?;
        let (rows, _, _) = reader.read_records(next.count, Some(&mut self.levels), None, &mut self.values)?;
        if rows == next.count { Ok(()) } else { Err(lacks("rows")) }
    }

    /// Returns a value for each row.
    fn required(&mut self, next: NextRows) -> ParquetResult<&[T::T]> {
        self.fill(next)?;
        self.values.get(..next.count).ok_or_else(|| lacks("values"))
    }

    fn optional(&mut self, next: NextRows) -> ParquetResult<OptionalValues<'_, T::T>> {
        self.fill(next)?;
        Ok(OptionalValues { levels: &self.levels, values: &self.values })
    }
}

struct OptionalValues<'a, V> {
    levels: &'a [i16],
    values: &'a [V],
}

impl<'a, V> OptionalValues<'a, V> {
    /// Returns the value of the next row, or `None` if it is null.
    #[inline]
    fn next(&mut self) -> Option<&'a V> {
        if *self.levels.split_off_first()? == 0 { None } else { self.values.split_off_first() }
    }
}
