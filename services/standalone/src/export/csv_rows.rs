//! Positions as CSV, with the columns of the API's track.

use std::{io::Write, path::Path};

use anyhow::Context as _;
use chrono::{DateTime, SecondsFormat};
use taxiflow_proto::{Readings, RejectReason, spreadsheet_text};
use taxiflow_store::{Point, PointWithReadings, PositionExport};

const HEADER: &str = "taxi_id,timestamp,timestamp_ms,latitude,longitude,speed,avg_speed,total_distance_km,outcome,\
    device_speed,heading,accuracy,valid,ignition,hired,battery,reason";
const BUFFER_BYTES: usize = 64 << 10;

/// Returns the number of positions. The name is for errors.
pub fn write(export: &PositionExport<'_>, output: impl Write, name: &Path) -> anyhow::Result<u64> {
    let cannot_write = || format!("cannot write {}", name.display());
    let mut writer = csv::WriterBuilder::new().has_headers(false).buffer_capacity(BUFFER_BYTES).from_writer(output);
    writer.write_record(HEADER.split(',')).with_context(cannot_write)?;
    let count =
        export.for_each(|taxi_id, position| write_row(&mut writer, taxi_id, position).with_context(cannot_write))?;
    writer.flush().with_context(cannot_write)?;
    Ok(count)
}

fn write_row(writer: &mut csv::Writer<impl Write>, taxi_id: &str, position: PointWithReadings) -> csv::Result<()> {
    // The patterns have no `..`, so a new field does not compile until it is written or left out here.
    let PointWithReadings { point, readings, reason } = position;
    let Point { time_ms, latitude, longitude, outcome, speed_kmh, avg_speed_kmh, distance_km, latency_ms: _ } = point;
    let Readings { speed_kmh: device_speed, heading, accuracy_m, valid, ignition, hired, battery } = readings;
    let timestamp =
        DateTime::from_timestamp_millis(time_ms).map(|time| time.to_rfc3339_opts(SecondsFormat::Millis, true));
    let fix_cells = (spreadsheet_text(taxi_id), timestamp, time_ms, latitude, longitude);
    let result_cells = (speed_kmh, avg_speed_kmh, distance_km, outcome);
    let reading_cells = (device_speed, heading, accuracy_m, valid, ignition, hired, battery);
    writer.serialize((fix_cells, result_cells, reading_cells, reason.map(RejectReason::name)))
}
