//! The connections to history's database, and the transactions on them.

use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

use parking_lot::Mutex;
use rusqlite::{Connection, TransactionBehavior};
use taxiflow_folder::{Database, Folder, POSITIONS};

use super::{
    failure::{Failure, Result},
    files::{catalogue, directory},
    view::View,
};
use crate::Error;

const SCHEMA: &str = include_str!("schema.sql");
/// There are more statements than rusqlite keeps prepared by default.
const PREPARED_STATEMENTS: usize = 32;
/// The copy of a larger database is made in the system's folder for temporary files.
const MAX_REBUILT_IN_MEMORY: i64 = 64 << 20;

pub(super) struct Storage {
    writer: Mutex<Connection>,
    idle_readers: Mutex<Vec<Connection>>,
    /// Counts the times that files were deleted.
    deletions: AtomicU64,
    directory: PathBuf,
    /// This is the last field, so that the folder stays locked until the connections are closed.
    folder: Folder,
}

impl Storage {
    pub(super) fn open(folder: &Folder) -> Result<Self> {
        let writer = folder.database(Database::History, SCHEMA)?;
        writer.set_prepared_statement_cache_capacity(PREPARED_STATEMENTS);
        writer.execute_batch("PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY")?;
        let directory = folder.path().join(POSITIONS);
        let new_times = directory::check(&writer, &directory)?;
        let storage = Self {
            writer: Mutex::new(writer),
            idle_readers: Mutex::default(),
            deletions: AtomicU64::new(0),
            directory,
            folder: folder.clone(),
        };
        // This only spares the next start some reading, so a full disk must not make this start fail.
        if !new_times.is_empty() {
            let _ = storage.write(|database| {
                new_times.iter().try_for_each(|&(day, modified_ns)| catalogue::set_modified(database, day, modified_ns))
            });
        }
        Ok(storage)
    }

    pub(super) fn folder(&self) -> &Folder {
        &self.folder
    }

    /// Returns the folder with the Parquet files.
    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    pub(super) fn error(&self, failure: Failure) -> Error {
        failure.into_error(&self.folder.path_of(Database::History))
    }

    /// Makes changes in one transaction, which is on the disk when this returns.
    pub(super) fn write<T>(&self, change: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        let mut writer = self.writer.lock();
        let transaction = writer.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let result = change(&transaction)?;
        let counted = self.folder.count_commit(Database::History, &transaction)?;
        transaction.commit()?;
        counted.confirm();
        Ok(result)
    }

    /// Moves the write-ahead log into the database and empties it. Returns `false` if a reader still needs the log.
    pub(super) fn empty_log(&self) -> Result<bool> {
        Ok(self.folder.empty_wal(Database::History)?)
    }

    /// Writes a new copy of the database over the old, so that no page keeps anything that was deleted.
    pub(super) fn rebuild(&self, database_bytes: i64) -> Result<()> {
        let writer = self.writer.lock();
        if database_bytes > MAX_REBUILT_IN_MEMORY {
            writer.execute_batch("PRAGMA temp_store = FILE")?;
        }
        let rebuilt = writer.execute_batch("VACUUM");
        writer.execute_batch("PRAGMA temp_store = MEMORY")?;
        Ok(rebuilt?)
    }

    /// Runs a query on one consistent state. The query runs again if a file of that state may have been deleted.
    pub(super) fn read<T>(&self, query: impl Fn(View<'_>) -> Result<T>) -> Result<T> {
        let idle = self.idle_readers.lock().pop();
        let mut reader = idle.map_or_else(|| self.new_reader(), Ok)?;
        let result = loop {
            let deletions = self.deletions.load(Ordering::SeqCst);
            let transaction = reader.transaction()?;
            match query(View { database: &transaction, directory: &self.directory }) {
                Err(Failure::File(_)) if self.deletions.load(Ordering::SeqCst) != deletions => {}
                result => break result,
            }
        };
        self.idle_readers.lock().push(reader);
        result
    }

    pub(super) fn new_reader(&self) -> Result<Connection> {
        let reader = self.folder.reader(Database::History)?;
        reader.set_prepared_statement_cache_capacity(PREPARED_STATEMENTS);
        Ok(reader)
    }

    /// Deletes files that a committed transaction has unlisted.
    pub(super) fn delete_files(&self, names: &[String]) {
        self.deletions.fetch_add(1, Ordering::SeqCst);
        names.iter().for_each(|name| directory::delete(&self.directory.join(name)));
    }
}
