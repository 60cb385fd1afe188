//! Finds a database that has lost commits, as when its write-ahead log is damaged or it is an older copy.
//!
//! SQLite takes a damaged write-ahead log for the torn end of a crash, and goes back without a word. So each database
//! counts its commits, and another database notes that count whenever it comes to rely on them: the output on all
//! others, because it has the offsets of their readers, and the input on the output, because it is trimmed by them.

use std::{
    path::Path,
    sync::atomic::{AtomicI64, Ordering},
};

use rusqlite::Connection;

use crate::{
    database::Database,
    error::{AtPath, Error, Result},
};

pub(crate) const SCHEMA: &str =
    "CREATE TABLE IF NOT EXISTS generations (database INTEGER PRIMARY KEY, commits INTEGER NOT NULL) STRICT";

/// A number of commits for each database.
#[derive(Default)]
pub(crate) struct Generations([AtomicI64; Database::ALL.len()]);

/// A commit that has been counted in its transaction. See [`crate::Folder::count_commit`].
#[must_use = "confirm it once the transaction is committed"]
pub struct CountedCommit<'a> {
    synced: &'a AtomicI64,
    commits: i64,
}

impl CountedCommit<'_> {
    pub fn confirm(self) {
        self.synced.fetch_max(self.commits, Ordering::SeqCst);
    }
}

impl Generations {
    fn of(&self, database: Database) -> &AtomicI64 {
        &self.0[database as usize - 1]
    }

    /// Returns what a database has noted of itself and of the others.
    pub fn read(connection: &Connection, path: &Path) -> Result<Self> {
        let noted = Self::default();
        let query = "SELECT coalesce(max(commits), 0) FROM generations WHERE database = ?";
        for database in Database::ALL {
            let commits = connection.query_row(query, [database as i64], |row| row.get(0)).at(path)?;
            noted.of(database).store(commits, Ordering::SeqCst);
        }
        Ok(noted)
    }

    /// Returns each database's own count. Fails if another database has noted a higher one.
    pub fn compare(folder: &Path, noted: &[(Database, Self)]) -> Result<Self> {
        let synced = Self::default();
        for (database, own) in noted {
            let commits = own.of(*database).load(Ordering::SeqCst);
            if noted.iter().any(|(_, other)| other.of(*database).load(Ordering::SeqCst) > commits) {
                let name = database.file_name();
                let problem = format!("it lacks its latest changes, so it is an older copy, or {name}-wal is damaged");
                return Err(Error::damaged(&database.path_in(folder), problem));
            }
            synced.of(*database).store(commits, Ordering::SeqCst);
        }
        Ok(synced)
    }

    pub fn count_commit(&self, database: Database, transaction: &Connection) -> rusqlite::Result<CountedCommit<'_>> {
        let relied_on: &[Database] = match database {
            Database::Input => &[Database::Output],
            Database::Output => &[Database::Input, Database::Live, Database::History],
            Database::Live | Database::History => &[],
        };
        let mut note = transaction.prepare_cached("REPLACE INTO generations VALUES (?, ?)")?;
        for &other in relied_on {
            note.execute([other as i64, self.of(other).load(Ordering::SeqCst)])?;
        }
        let synced = self.of(database);
        let commits = synced.load(Ordering::SeqCst) + 1;
        note.execute([database as i64, commits])?;
        Ok(CountedCommit { synced, commits })
    }
}
