//! A consistent view of a data folder, for a process other than the one that writes it.

use std::{
    fs,
    io::ErrorKind,
    path::{Path, PathBuf},
};

use rusqlite::Connection;
use tempfile::TempDir;

use crate::{
    POSITIONS,
    database::Database,
    error::{AtPath, Error, Result},
    files,
    folder::{REMEMBERED, SCRATCH},
    format,
};

/// The folder as a crash could have left it at one moment. The process that writes the folder may go on meanwhile.
pub struct Snapshot {
    path: PathBuf,
    /// Each connection has an open read transaction, which keeps its view of the database.
    input: Connection,
    output: Connection,
    live: Connection,
    history: Connection,
    /// Hard links keep the files that the writer deletes after the snapshot was taken.
    links: TempDir,
}

impl Snapshot {
    /// Takes a snapshot. This holds up checkpoints and history for a moment, but never the answers to devices.
    pub fn take(path: &Path) -> Result<Self> {
        if !format::check(path)? {
            return Err(Error::Refused(format!("{} is not a data folder of Taxiflow", path.display())));
        }
        // The order matters. A store must have all that its group has committed in the output, and the input must have
        // all that the others were computed from. The input is trimmed only up to the offsets in the output, so it
        // loses nothing while the output is locked.
        let _output_lock = lock_for_writing(path, Database::Output)?;
        let output = begin_reading(path, Database::Output)?;
        let live = begin_reading(path, Database::Live)?;

        let history_lock = lock_for_writing(path, Database::History)?;
        let history = begin_reading(path, Database::History)?;
        let scratch = path.join(SCRATCH);
        fs::create_dir_all(&scratch).at(&scratch)?;
        let links = TempDir::with_prefix_in("snapshot-", &scratch).at(&scratch)?;
        link_files(path, POSITIONS, links.path())?;
        drop(history_lock);

        let input = begin_reading(path, Database::Input)?;
        link_files(path, REMEMBERED, links.path())?;
        Ok(Self { path: path.to_owned(), input, output, live, history, links })
    }

    /// Returns the folder of which this is a snapshot.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn database(&self, database: Database) -> &Connection {
        match database {
            Database::Input => &self.input,
            Database::Output => &self.output,
            Database::Live => &self.live,
            Database::History => &self.history,
        }
    }

    /// Returns the folder to read [`POSITIONS`] from, in place of the data folder.
    pub fn files_path(&self) -> &Path {
        self.links.path()
    }

    /// Returns the snapshot's link to the file in which [`crate::Folder::remember`] stores this name.
    pub fn remembered_path(&self, name: &'static str) -> PathBuf {
        self.files_path().join(REMEMBERED).join(name)
    }
}

/// Returns a connection that keeps all other connections from writing until it is dropped.
fn lock_for_writing(folder: &Path, database: Database) -> Result<Connection> {
    let connection = database.connect(folder)?;
    connection.execute_batch("BEGIN IMMEDIATE").at(&database.path_in(folder))?;
    Ok(connection)
}

fn begin_reading(folder: &Path, database: Database) -> Result<Connection> {
    let path = database.path_in(folder);
    let connection = database.connect_reader(folder)?;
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
