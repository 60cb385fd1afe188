//! The columns of a file of positions, and how each is encoded.

use std::sync::Arc;

use parquet::{
    basic::{Compression, Encoding, ZstdLevel},
    errors::Result,
    file::{
        metadata::SortingColumn,
        properties::{EnabledStatistics, WriterProperties},
    },
    schema::{parser::parse_message_type, types::TypePtr},
};

/// Coordinates and speeds are doubles, because pandas would turn each value of a decimal column into a Python object.
const SCHEMA: &str = "
    message position {
        required binary taxi_id (STRING);
        required int64 timestamp (TIMESTAMP(MILLIS, true));
        required double latitude;
        required double longitude;
        required binary outcome (STRING);
        optional binary reason (STRING);
        required boolean corrected;
        required double speed_kmh;
        required double avg_speed_kmh;
        required int64 distance_m;
        optional int64 latency_ms;
        optional float device_speed_kmh;
        optional float heading;
        optional float accuracy_m;
        optional boolean valid;
        optional boolean ignition;
        optional boolean hired;
        optional float battery;
    }";

/// A row group ends after the taxi with which it reaches this size. Rounded doubles are small only in a dictionary, and
/// each row group has its own dictionaries, so it has to be large.
pub(super) const GROUP_ROWS: usize = 1 << 19;
/// A query reads a column's dictionary, and the pages that have its rows.
const PAGE_ROWS: usize = 1 << 14;
/// A column with more distinct values than fit in this is written without a dictionary from then on.
const DICTIONARY_BYTES: usize = 1 << 20;
const COMPRESSION_LEVEL: i32 = 3;

pub(super) fn schema() -> Result<TypePtr> {
    parse_message_type(SCHEMA).map(Arc::new)
}

pub(super) fn properties() -> Result<WriterProperties> {
    let ascending = |column_idx| SortingColumn { column_idx, descending: false, nulls_first: false };
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(COMPRESSION_LEVEL)?))
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_column_statistics_enabled("outcome".into(), EnabledStatistics::None)
        .set_column_dictionary_enabled("latency_ms".into(), false)
        .set_sorting_columns(Some(vec![ascending(0), ascending(1)]));
    for rising in ["timestamp", "distance_m"] {
        properties = properties
            .set_column_dictionary_enabled(rising.into(), false)
            .set_column_encoding(rising.into(), Encoding::DELTA_BINARY_PACKED);
    }
    Ok(properties.build())
}
