//! A consistent view of a data folder, for a process other than the one that writes it.

use std::{
    fs::{self, File},
    io::ErrorKind,
    path::{Path, PathBuf},
};

use rusqlite::Connection;

use crate::{
    POSITIONS,
    database::Database,
    error::{AtPath, Error, Result},
    files,
    folder::REMEMBERED,
    format,
    scratch::GuestFolder,
};

/// History and the files of a folder at one moment. The process that writes the folder may go on meanwhile.
pub struct Snapshot {
    path: PathBuf,
    /// Each connection has an open read transaction, which keeps its view of the database.
    history: Connection,
    /// The other databases, in a snapshot for a backup.
    others: Vec<(Database, Connection)>,
    files: Files,
    is_of_stopped_folder: bool,
}

enum Files {
    /// Hard links keep the files that the writer deletes after the snapshot was taken.
    Linked(GuestFolder),
    /// The folder is locked, so no writer can start.
    Locked { _lock: File },
}

impl Snapshot {
    /// Takes a snapshot. This holds up history for a moment, but never the answers to devices.
    pub fn take(path: &Path) -> Result<Self> {
        Self::with_databases(path, false)
    }

    /// Takes a snapshot of the whole folder, as a crash could have left it.
    pub(crate) fn take_whole(path: &Path) -> Result<Self> {
        Self::with_databases(path, true)
    }

    fn with_databases(path: &Path, is_whole: bool) -> Result<Self> {
        if !format::check(path)? {
            return Err(Error::Refused(format!("{} is not a data folder of Taxiflow", path.display())));
        }
        let is_stopped = is_cleanly_stopped(path);
        let snapshot = Self::beside_a_writer(path, is_whole)
            .or_else(|error| Self::without_writing(path, is_whole).ok().flatten().ok_or(error))?;
        Ok(Self { is_of_stopped_folder: is_stopped, ..snapshot })
    }

    /// The order matters. A store must have all that its group has committed in the output, and the input must have all
    /// that the others were computed from. The input is trimmed only up to the offsets in the output, so it loses
    /// nothing while the output is locked.
    fn beside_a_writer(path: &Path, is_whole: bool) -> Result<Self> {
        let links = GuestFolder::create(path)?;
        let begin = |database: Database| begin_reading(database.connect_reader(path)?, path, database);
        let mut others = Vec::new();
        let _output_lock = is_whole.then(|| lock_for_writing(path, Database::Output)).transpose()?;
        if is_whole {
            others.push((Database::Output, begin(Database::Output)?));
            others.push((Database::Live, begin(Database::Live)?));
        }

        let history_lock = lock_for_writing(path, Database::History)?;
        let history = begin(Database::History)?;
        link_files(path, POSITIONS, links.path())?;
        drop(history_lock);

        if is_whole {
            others.push((Database::Input, begin(Database::Input)?));
        }
        link_files(path, REMEMBERED, links.path())?;
        Ok(Self { path: path.to_owned(), history, others, files: Files::Linked(links), is_of_stopped_folder: false })
    }

    /// Reads a folder on a disk that is full or read-only. Returns `None` unless the folder was stopped cleanly.
    fn without_writing(path: &Path, is_whole: bool) -> Result<Option<Self>> {
        let lock = File::open(path).at(path)?;
        if lock.try_lock_shared().is_err() || !is_cleanly_stopped(path) {
            return Ok(None);
        }
        let begin = |database: Database| begin_reading(database.connect_immutable(path)?, path, database);
        let others = Database::ALL.into_iter().filter(|&database| is_whole && database != Database::History);
        Ok(Some(Self {
            path: path.to_owned(),
            history: begin(Database::History)?,
            others: others.map(|database| Ok((database, begin(database)?))).collect::<Result<_>>()?,
            files: Files::Locked { _lock: lock },
            is_of_stopped_folder: true,
        }))
    }

    /// Returns the folder of which this is a snapshot.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns whether the folder's process had stopped cleanly. If not, history may lack the last seconds of the log.
    pub fn is_of_stopped_folder(&self) -> bool {
        self.is_of_stopped_folder
    }

    pub fn history(&self) -> &Connection {
        &self.history
    }

    pub(crate) fn databases(&self) -> impl Iterator<Item = (Database, &Connection)> {
        let others = self.others.iter().map(|(database, connection)| (*database, connection));
        others.chain([(Database::History, &self.history)])
    }

    /// Returns the folder to read [`POSITIONS`] from, in place of the data folder.
    pub fn files_path(&self) -> &Path {
        match &self.files {
            Files::Linked(links) => links.path(),
            Files::Locked { .. } => &self.path,
        }
    }

    /// Returns the snapshot's link to the file in which [`crate::Folder::remember`] stores this name.
    pub fn remembered_path(&self, name: &'static str) -> PathBuf {
        self.files_path().join(REMEMBERED).join(name)
    }
}

fn is_cleanly_stopped(folder: &Path) -> bool {
    let has_wal = |database: &Database| fs::metadata(database.wal_path_in(folder)).is_ok_and(|wal| wal.len() > 0);
    !Database::ALL.iter().any(has_wal)
}

/// Returns a connection that keeps all other connections from writing until it is dropped.
fn lock_for_writing(folder: &Path, database: Database) -> Result<Connection> {
    let connection = database.connect(folder)?;
    connection.execute_batch("BEGIN IMMEDIATE").at(&database.path_in(folder))?;
    Ok(connection)
}

fn begin_reading(connection: Connection, folder: &Path, database: Database) -> Result<Connection> {
    let path = database.path_in(folder);
    connection.execute_batch("BEGIN").at(&path)?;
    // The transaction's view is fixed by its first read.
    connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(())).at(&path)?;
    Ok(connection)
}

fn link_files(folder: &Path, subfolder: &str, links: &Path) -> Result<()> {
    for file in files::list(folder, subfolder)? {
        let link = links.join(&file);
        files::create_parent(&link)?;
        match fs::hard_link(folder.join(&file), &link) {
            // A file that is being deleted is no longer listed, so the snapshot does not need it.
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            linked => linked.at(&folder.join(&file))?,
        }
    }
    Ok(())
}
