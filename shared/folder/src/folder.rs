//! An open data folder, which no other process may write.

use std::{
    fs::{self, File, TryLockError},
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::Arc,
};

use rusqlite::Connection;

use crate::{
    POSITIONS,
    database::Database,
    error::{AtPath, Error, Result},
    files, format,
    generations::{self, CountedCommit, Generations},
    scratch::{self, SCRATCH},
};

/// The subfolder for the texts of [`Folder::remember`].
pub(crate) const REMEMBERED: &str = "remembered";

/// A data folder that this process has locked. It is cheap to clone, and the lock ends with the last clone.
#[derive(Clone)]
pub struct Folder(Arc<Locked>);

struct Locked {
    path: PathBuf,
    generations: Generations,
    /// The folder itself carries the lock, so there is no lock file that a crash could leave or a person could delete.
    _lock: File,
}

impl Folder {
    /// Locks and checks a data folder, or creates one. If it refuses the folder, it has changed nothing there.
    pub fn open(path: &Path) -> Result<Self> {
        files::create_private_folder(path)?;
        let lock = lock(path)?;
        if !format::check(path)? {
            create(path)?;
        }
        let mut noted = Vec::new();
        for database in Database::ALL {
            noted.push((database, Generations::read(&database.check(path)?, &database.path_in(path))?));
        }
        let generations = Generations::compare(path, &noted)?;
        scratch::clear(path)?;
        Ok(Self(Arc::new(Locked { path: path.to_owned(), generations, _lock: lock })))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// Removes the temporary files that a killed backup or export has left. They may hold data that has been erased.
    pub fn clear_temporary_files(&self) -> Result<()> {
        scratch::clear(self.path())
    }

    /// Returns the subfolder for temporary files. It is emptied whenever the folder is opened.
    pub fn temporary_path(&self) -> PathBuf {
        self.path().join(SCRATCH)
    }

    pub fn path_of(&self, database: Database) -> PathBuf {
        database.path_in(self.path())
    }

    /// Opens a database for writing, and runs the schema's statements, which must leave existing tables alone.
    ///
    /// A commit returns once it is synced to the disk. `PRAGMA incremental_vacuum` gives free pages back to the disk.
    /// Begin each transaction that writes as `IMMEDIATE`, so that it waits while a [`crate::Snapshot`] is being taken.
    pub fn database(&self, database: Database, schema: &str) -> Result<Connection> {
        database.connect_writer(self.path(), schema)
    }

    /// Opens a database for reading. Readers and the writer do not wait for each other.
    pub fn reader(&self, database: Database) -> Result<Connection> {
        database.connect_reader(self.path())
    }

    /// Counts the commit of this transaction, so that the next start can tell if the database has lost it. Call it in
    /// each transaction that another database may come to rely on.
    pub fn count_commit(&self, database: Database, transaction: &Connection) -> rusqlite::Result<CountedCommit<'_>> {
        self.0.generations.count_commit(database, transaction)
    }

    /// Empties a database's write-ahead log, which still has pages as they were before a deletion. Returns `false` if a
    /// reader, such as a backup, still needs the log.
    pub fn empty_wal(&self, database: Database) -> Result<bool> {
        database.empty_wal(self.path())
    }

    /// Stores a short text in a file of this name. After a crash, the file has either the old or the new text.
    pub fn remember(&self, name: &'static str, text: &str) -> Result<()> {
        let remembered = self.path().join(REMEMBERED);
        files::create_private_folder(&remembered)?;
        let draft = self.temporary_path().join(name);
        files::write_synced(&draft, text.as_bytes())?;
        files::move_into(&draft, &remembered, name)
    }

    /// Returns the text that [`Self::remember`] stored last under this name.
    pub fn recall(&self, name: &'static str) -> Result<Option<String>> {
        let path = self.remembered_path(name);
        match fs::read_to_string(&path) {
            Ok(text) => Ok(Some(text)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) if error.kind() == ErrorKind::InvalidData => Err(Error::damaged(&path, error)),
            Err(error) => Err(Error::io(&path, &error)),
        }
    }

    /// Returns the file in which [`Self::remember`] stores this name.
    pub fn remembered_path(&self, name: &'static str) -> PathBuf {
        self.path().join(REMEMBERED).join(name)
    }
}

fn lock(path: &Path) -> Result<File> {
    let handle = File::open(path).at(path)?;
    match handle.try_lock() {
        Ok(()) => Ok(handle),
        Err(TryLockError::WouldBlock) => Err(Error::Refused(format!(
            "another Taxiflow process is using the data folder {}. Stop that process, or choose another folder with \
             --data",
            path.display()
        ))),
        Err(TryLockError::Error(error)) => Err(Error::io(path, &error)),
    }
}

/// Makes a data folder of a folder that has no format file. Other files may be there, but none with a name of ours.
fn create(path: &Path) -> Result<()> {
    if !format::is_unfinished(path) {
        let mut names = Database::ALL.map(Database::file_name).into_iter().chain([POSITIONS, SCRATCH, REMEMBERED]);
        if let Some(name) = names.find(|name| path.join(name).exists()) {
            return Err(Error::Refused(format!(
                "{} has {name} but no file named format, so it is damaged, an unfinished backup, or not a data folder \
                 of Taxiflow. It has been left as it is. Choose another folder with --data",
                path.display()
            )));
        }
    }
    format::begin(path)?;
    Database::ALL.into_iter().try_for_each(|database| database.create(path, generations::SCHEMA))?;
    format::finish(path)
}
