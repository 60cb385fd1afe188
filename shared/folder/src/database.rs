//! Creates, checks and opens the folder's SQLite databases.

use std::{
    fs,
    io::ErrorKind,
    path::{Path, PathBuf},
    time::Duration,
};

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, OpenFlags, config::DbConfig};

use crate::{
    error::{AtPath, Error, Result},
    format::{self, FORMAT},
};

/// SQLite keeps this number in the file's header. It is "TxF" and a zero, to which each database adds its own number.
const APPLICATION_ID: i32 = 0x5478_4600;
/// Reading every page of a larger file would delay each start by seconds. Damage in such a file is found when the
/// damaged page is read, and by a backup.
const MAX_CHECKED_BYTES: u64 = 256 << 20;
/// SQLite cuts a write-ahead log back to this size once its content is in the database.
const WAL_BYTES: i64 = 8 << 20;
/// Emptying a write-ahead log holds up the writer, so it waits for queries, but not for a backup or an export.
const EMPTY_WAL_WAIT: Duration = Duration::from_millis(200);
const BUSY_PAUSE: Duration = Duration::from_millis(1);
const BUSY_ATTEMPTS: i32 = 30_000;

/// A SQLite database has one writer at a time. So there are several, and a large write never delays a device's answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Database {
    /// The topics that cannot be computed again, such as the fixes.
    Input = 1,
    /// The other topics, among them the checkpoints, and the offsets of the consumer groups.
    Output = 2,
    Live = 3,
    History = 4,
}

impl Database {
    pub(crate) const ALL: [Self; 4] = [Self::Input, Self::Output, Self::Live, Self::History];

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Input => "input.db",
            Self::Output => "output.db",
            Self::Live => "live.db",
            Self::History => "history.db",
        }
    }

    pub(crate) fn path_in(self, folder: &Path) -> PathBuf {
        folder.join(self.file_name())
    }

    pub(crate) fn wal_path_in(self, folder: &Path) -> PathBuf {
        folder.join(format!("{}-wal", self.file_name()))
    }

    /// A commit writes whole pages. Small pages suit many small commits, and large pages suit large records.
    fn page_bytes(self) -> i32 {
        match self {
            Self::Input => 8192,
            Self::Output => 16_384,
            Self::Live | Self::History => 4096,
        }
    }

    fn application_id(self) -> i32 {
        APPLICATION_ID + self as i32
    }

    /// Creates the database, or completes a creation that was interrupted.
    pub(crate) fn create(self, folder: &Path, schema: &str) -> Result<()> {
        let path = self.path_in(folder);
        let connection = Connection::open(literal(&path)?).at(&path)?;
        let page_bytes = self.page_bytes();
        let application_id = self.application_id();
        let statements = format!(
            "PRAGMA page_size = {page_bytes};
             PRAGMA auto_vacuum = INCREMENTAL;
             PRAGMA application_id = {application_id};
             PRAGMA user_version = {FORMAT};
             {schema};
             PRAGMA journal_mode = WAL;"
        );
        connection.execute_batch(&statements).at(&path)
    }

    /// Fails if the file is missing, is another kind of file, or has damaged pages. It changes nothing in the file.
    /// Returns a connection that changes nothing either when it is closed.
    pub(crate) fn check(self, folder: &Path) -> Result<Connection> {
        let path = self.path_in(folder);
        let size_bytes = match fs::metadata(&path) {
            Ok(metadata) => metadata.len(),
            Err(error) if error.kind() == ErrorKind::NotFound => return Err(Error::damaged(&path, "it is missing")),
            Err(error) => return Err(Error::io(&path, &error)),
        };
        // SQLite would take an empty file for a new database, and delete its write-ahead log.
        if size_bytes == 0 {
            return Err(Error::damaged(&path, "it is empty"));
        }
        let has_wal = self.wal_path_in(folder).exists();
        let connection = self.connect(folder)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, has_wal).at(&path)?;

        let application_id: i32 = connection.pragma_query_value(None, "application_id", |row| row.get(0)).at(&path)?;
        if application_id != self.application_id() {
            return Err(Error::damaged(&path, "it is another database"));
        }
        let version: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0)).at(&path)?;
        if version > FORMAT {
            return Err(format::later_release(&path, version));
        }
        if size_bytes <= MAX_CHECKED_BYTES {
            check_pages(&connection, &path)?;
        }
        Ok(connection)
    }

    /// Opens the existing database.
    pub(crate) fn connect(self, folder: &Path) -> Result<Connection> {
        let path = self.path_in(folder);
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let mut connection = Connection::open_with_flags(literal(&path)?, flags).at(&path)?;
        connection.busy_handler(Some(wait_for_lock)).at(&path)?;
        Ok(connection)
    }

    /// Works like [`Self::connect`], for a connection that only reads.
    pub(crate) fn connect_reader(self, folder: &Path) -> Result<Connection> {
        let connection = self.connect(folder)?;
        connection.pragma_update(None, "query_only", true).at(&self.path_in(folder))?;
        Ok(connection)
    }

    /// Opens the database for reading without writing any file. Nothing may change it meanwhile.
    pub(crate) fn connect_immutable(self, folder: &Path) -> Result<Connection> {
        let path = literal(&self.path_in(folder))?;
        let encoded = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        Connection::open_with_flags(format!("file:{encoded}?immutable=1"), flags).at(&path)
    }

    /// Moves the write-ahead log into the database and empties it. Returns `false` if a reader still needs the log.
    pub(crate) fn empty_wal(self, folder: &Path) -> Result<bool> {
        let path = self.path_in(folder);
        let connection = self.connect(folder)?;
        connection.busy_timeout(EMPTY_WAL_WAIT).at(&path)?;
        let is_busy: bool = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0)).at(&path)?;
        Ok(!is_busy)
    }

    /// Works like [`Self::connect`], for the connection that writes. It runs the schema's statements first.
    pub(crate) fn connect_writer(self, folder: &Path, schema: &str) -> Result<Connection> {
        let connection = self.connect(folder)?;
        // Without `fullfsync`, macOS leaves synced data in the drive's cache.
        let statements = format!(
            "PRAGMA synchronous = FULL;
             PRAGMA fullfsync = ON;
             PRAGMA journal_size_limit = {WAL_BYTES};
             BEGIN IMMEDIATE; {schema}; COMMIT;"
        );
        connection.execute_batch(&statements).at(&self.path_in(folder))?;
        Ok(connection)
    }
}

/// Reads every page, and fails if the structure of any is broken.
pub(crate) fn check_pages(connection: &Connection, path: &Path) -> Result<()> {
    let verdict: String = connection.query_row("PRAGMA quick_check(1)", [], |row| row.get(0)).at(path)?;
    match verdict.lines().last() {
        Some("ok") => Ok(()),
        problem => Err(Error::damaged(path, problem.unwrap_or_default())),
    }
}

/// Returns the path in a form that SQLite cannot take for a URI, as it would a relative path that begins with `file:`.
pub(crate) fn literal(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).at(path)
}

/// Tries for a lock every millisecond. With SQLite's own growing pauses, a backup could miss every gap between the
/// commits of a busy writer.
fn wait_for_lock(attempts: i32) -> bool {
    std::thread::sleep(BUSY_PAUSE);
    attempts < BUSY_ATTEMPTS
}
