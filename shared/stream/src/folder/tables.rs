//! The tables of the log's two databases, which have the same schema.

use std::{ops::Range, path::PathBuf};

use bytes::Bytes;
use rusqlite::{Connection, Row, Transaction, TransactionBehavior, params};
use taxiflow_folder::{CountedCommit, Database, Error, Folder, Result};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{MAX_RECORD_BYTES, Record};

/// A record's id is its partition's id, followed by its offset in this many bits. So a partition is a range of ids.
const OFFSET_BITS: u32 = 48;
/// From this size on, the records of compacted topics are compressed. Those are checkpoints, and stay on the disk.
const MIN_COMPRESSED_BYTES: usize = 16 << 10;

/// `next_offset` may be behind the partition's last record, which spares most commits a page. Only the records of
/// compacted topics have a `table_key`, so a new record of theirs replaces the old one. Offsets of groups are all in the
/// output database, also for the topics of the input database. A compressed value is a Zstandard frame, and its checksum
/// is that of the original.
const SCHEMA: &str = "
    CREATE TABLE IF NOT EXISTS partitions (
        id INTEGER PRIMARY KEY,
        topic TEXT NOT NULL,
        number INTEGER NOT NULL,
        compacted INTEGER NOT NULL,
        oldest_offset INTEGER NOT NULL,
        next_offset INTEGER NOT NULL
    ) STRICT;
    CREATE TABLE IF NOT EXISTS records (
        id INTEGER PRIMARY KEY,
        table_key BLOB,
        timestamp_ms INTEGER NOT NULL,
        checksum INTEGER NOT NULL,
        is_compressed INTEGER NOT NULL,
        key BLOB,
        value BLOB
    ) STRICT;
    CREATE UNIQUE INDEX IF NOT EXISTS table_keys ON records (table_key) WHERE table_key IS NOT NULL;
    CREATE TABLE IF NOT EXISTS group_offsets (
        group_name TEXT NOT NULL,
        topic TEXT NOT NULL,
        number INTEGER NOT NULL,
        next_offset INTEGER NOT NULL,
        committed_at_ms INTEGER NOT NULL,
        PRIMARY KEY (group_name, topic, number)
    ) STRICT, WITHOUT ROWID";

pub(super) struct Tables {
    connection: Connection,
    path: PathBuf,
    database: Database,
    folder: Folder,
}

pub(super) struct StoredPartition {
    pub id: i64,
    pub topic: String,
    pub number: u32,
    pub compacted: bool,
    pub offsets: Range<u64>,
}

pub(super) struct StoredOffset {
    pub group: String,
    pub topic: String,
    pub number: u32,
    pub offset: u64,
    pub committed_at_ms: i64,
}

/// What one transaction writes.
#[derive(Default)]
pub(super) struct Changes {
    pub partitions: Vec<PartitionChange>,
    /// The offsets of all groups, if any has changed.
    pub group_offsets: Option<Vec<StoredOffset>>,
}

pub(super) struct PartitionChange {
    pub partition: StoredPartition,
    /// Whether the partition's own row is written, and the records before its oldest offset are deleted.
    pub with_bounds: bool,
    pub records: Vec<Record>,
}

fn record_id(partition_id: i64, offset: u64) -> i64 {
    (partition_id << OFFSET_BITS) + offset.cast_signed()
}

fn offset_of(record_id: i64) -> u64 {
    (record_id & ((1 << OFFSET_BITS) - 1)).cast_unsigned()
}

/// SQLite checks the structure of its pages, but not the bytes of a value.
fn checksum(record: &Record) -> i64 {
    let of_key = xxh3_64_with_seed(record.key.as_deref().unwrap_or_default(), record.offset);
    xxh3_64_with_seed(record.bytes(), of_key).cast_signed()
}

/// Returns `None` if the value is better left as it is.
fn compress(value: &[u8]) -> Option<Vec<u8>> {
    let frame = (value.len() >= MIN_COMPRESSED_BYTES).then(|| zstd::bulk::compress(value, 1).ok()).flatten();
    frame.filter(|frame| frame.len() < value.len())
}

fn decompress(frame: &[u8]) -> Option<Bytes> {
    zstd::bulk::decompress(frame, MAX_RECORD_BYTES).ok().map(Bytes::from)
}

impl Tables {
    pub fn open(folder: &Folder, database: Database) -> Result<Self> {
        let connection = folder.database(database, SCHEMA)?;
        let tables = Self { connection, path: folder.path_of(database), database, folder: folder.clone() };
        // This overwrites what is deleted from a page that stays in use. Whole pages go with `release_free_pages`.
        tables.run(|connection| connection.pragma_update(None, "secure_delete", "FAST"))?;
        Ok(tables)
    }

    fn run<T>(&self, statements: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        statements(&self.connection).map_err(|error| Error::sqlite(&self.path, &error))
    }

    pub fn damaged(&self, problem: String) -> Error {
        Error::damaged(&self.path, problem)
    }

    /// Returns the partitions, in the order of their ids.
    pub fn partitions(&self) -> Result<Vec<StoredPartition>> {
        let query = format!(
            "SELECT id, topic, number, compacted, oldest_offset, next_offset,
                    (SELECT max(records.id) FROM records WHERE records.id >= partitions.id << {OFFSET_BITS}
                                                           AND records.id < (partitions.id + 1) << {OFFSET_BITS})
             FROM partitions ORDER BY id"
        );
        let read = |row: &Row<'_>| {
            let after_last_record = row.get::<_, Option<i64>>(6)?.map_or(0, |id| offset_of(id) + 1);
            Ok(StoredPartition {
                id: row.get(0)?,
                topic: row.get(1)?,
                number: row.get(2)?,
                compacted: row.get(3)?,
                offsets: offset_at(row, 4)?..offset_at(row, 5)?.max(after_last_record),
            })
        };
        self.run(|connection| connection.prepare(&query)?.query_map([], read)?.collect())
    }

    pub fn group_offsets(&self) -> Result<Vec<StoredOffset>> {
        let query = "SELECT group_name, topic, number, next_offset, committed_at_ms FROM group_offsets";
        let read = |row: &Row<'_>| {
            Ok(StoredOffset {
                group: row.get(0)?,
                topic: row.get(1)?,
                number: row.get(2)?,
                offset: offset_at(row, 3)?,
                committed_at_ms: row.get(4)?,
            })
        };
        self.run(|connection| connection.prepare(query)?.query_map([], read)?.collect())
    }

    /// Returns the first records in a range of offsets, until they have `max_bytes`.
    pub fn records(&self, partition_id: i64, offsets: Range<u64>, max_bytes: usize) -> Result<Vec<Record>> {
        let query = "SELECT id, timestamp_ms, checksum, key, value, is_compressed FROM records WHERE id >= ? AND id < ? ORDER BY id";
        let mut records = Vec::new();
        let mismatch = self.run(|connection| {
            let mut statement = connection.prepare_cached(query)?;
            let mut rows = statement.query([offsets.start, offsets.end].map(|end| record_id(partition_id, end)))?;
            let mut size_bytes = 0;
            while size_bytes < max_bytes
                && let Some(row) = rows.next()?
            {
                let bytes_at = |index| row.get::<_, Option<Vec<u8>>>(index).map(|bytes| bytes.map(Bytes::from));
                let offset = offset_of(row.get(0)?);
                let value = if row.get(5)? { bytes_at(4)?.and_then(|frame| decompress(&frame)) } else { bytes_at(4)? };
                let record = Record { offset, timestamp_ms: row.get(1)?, key: bytes_at(3)?, value };
                if checksum(&record) != row.get::<_, i64>(2)? {
                    return Ok(Some(offset));
                }
                size_bytes += size_of::<Record>() + record.bytes().len();
                records.push(record);
            }
            Ok(None)
        })?;
        match mismatch {
            Some(offset) => Err(self.damaged(format!("record {offset} of partition {partition_id} has changed"))),
            None => Ok(records),
        }
    }

    /// Returns the offset from which the partition's records are newer than a time, and have at most `max_bytes`.
    pub fn tail_offset(&self, partition_id: i64, since_ms: i64, max_bytes: i64) -> Result<u64> {
        let query = "SELECT max(id) FROM (
                         SELECT id, timestamp_ms, sum(length(value)) OVER (ORDER BY id DESC) AS tail_bytes
                         FROM records WHERE id >= ? AND id < ?
                     ) WHERE timestamp_ms < ? OR tail_bytes > ?";
        let values = [record_id(partition_id, 0), record_id(partition_id + 1, 0), since_ms, max_bytes];
        let last_outside: Option<i64> = self.run(|connection| connection.query_row(query, values, |row| row.get(0)))?;
        Ok(last_outside.map_or(0, |id| offset_of(id) + 1))
    }

    /// Writes all changes or none, and returns once they are synced. Counting the commit costs one more page.
    pub fn save(&self, changes: &Changes, is_counted: bool) -> Result<()> {
        self.run(|connection| {
            let transaction = Transaction::new_unchecked(connection, TransactionBehavior::Immediate)?;
            for change in &changes.partitions {
                if change.with_bounds {
                    save_bounds(&transaction, &change.partition)?;
                }
                change.records.iter().try_for_each(|record| save_record(&transaction, &change.partition, record))?;
            }
            if let Some(offsets) = &changes.group_offsets {
                save_group_offsets(&transaction, offsets)?;
            }
            let counted = is_counted.then(|| self.folder.count_commit(self.database, &transaction)).transpose()?;
            transaction.commit().map(|()| counted.into_iter().for_each(CountedCommit::confirm))
        })
    }

    /// Removes the keys and values of these records.
    pub fn blank(&self, partition_id: i64, records: &[Record]) -> Result<()> {
        self.run(|connection| {
            let transaction = Transaction::new_unchecked(connection, TransactionBehavior::Immediate)?;
            let update = "UPDATE records SET key = NULL, value = NULL, checksum = ? WHERE id = ?";
            for record in records {
                let blank = Record { key: None, value: None, ..*record };
                transaction.execute(update, [checksum(&blank), record_id(partition_id, record.offset)])?;
            }
            transaction.commit()
        })
    }

    /// Gives the pages of deleted records back to the disk, apart from `kept_bytes` that the next records will fill.
    pub fn release_free_pages(&self, kept_bytes: i64) -> Result<()> {
        self.run(|connection| {
            let number = |pragma| connection.pragma_query_value(None, pragma, |row| row.get::<_, i64>(0));
            let surplus = number("freelist_count")? - kept_bytes / number("page_size")?;
            if surplus > 0 {
                connection.pragma(None, "incremental_vacuum", surplus, |_| Ok(()))?;
            }
            Ok(())
        })
    }
}

fn offset_at(row: &Row<'_>, index: usize) -> rusqlite::Result<u64> {
    row.get(index).map(i64::cast_unsigned)
}

fn save_bounds(connection: &Connection, partition: &StoredPartition) -> rusqlite::Result<()> {
    let StoredPartition { id, topic, number, compacted, offsets } = partition;
    let values = params![id, topic, number, compacted, offsets.start.cast_signed(), offsets.end.cast_signed()];
    connection.prepare_cached("REPLACE INTO partitions VALUES (?, ?, ?, ?, ?, ?)")?.execute(values)?;
    let trimmed = [record_id(*id, 0), record_id(*id, offsets.start)];
    connection.prepare_cached("DELETE FROM records WHERE id >= ? AND id < ?")?.execute(trimmed)?;
    Ok(())
}

fn save_record(connection: &Connection, partition: &StoredPartition, record: &Record) -> rusqlite::Result<()> {
    let key = record.key.as_deref();
    let table_key = partition.compacted.then(|| [&partition.id.to_be_bytes(), key.unwrap_or_default()].concat());
    if table_key.is_some() && record.value.is_none() {
        connection.prepare_cached("DELETE FROM records WHERE table_key = ?")?.execute([table_key])?;
        return Ok(());
    }
    let id = record_id(partition.id, record.offset);
    let frame = if partition.compacted { compress(record.bytes()) } else { None };
    let value = frame.as_deref().or(record.value.as_deref());
    let values = params![id, table_key, record.timestamp_ms, checksum(record), frame.is_some(), key, value];
    connection.prepare_cached("REPLACE INTO records VALUES (?, ?, ?, ?, ?, ?, ?)")?.execute(values)?;
    Ok(())
}

fn save_group_offsets(connection: &Connection, offsets: &[StoredOffset]) -> rusqlite::Result<()> {
    connection.prepare_cached("DELETE FROM group_offsets")?.execute([])?;
    let mut insert = connection.prepare_cached("INSERT INTO group_offsets VALUES (?, ?, ?, ?, ?)")?;
    for StoredOffset { group, topic, number, offset, committed_at_ms } in offsets {
        insert.execute(params![group, topic, number, offset.cast_signed(), committed_at_ms])?;
    }
    Ok(())
}
