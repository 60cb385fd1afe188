//! The lock, the refusals and the copies of a data folder.
#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use taxiflow_folder::{Database, Folder, POSITIONS, Snapshot, backup};
use tempfile::TempDir;

const SCHEMA: &str = "CREATE TABLE IF NOT EXISTS words (word TEXT)";

fn add_words(folder: &Folder, count: usize) {
    let connection = folder.database(Database::History, SCHEMA).unwrap();
    let statement = "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < ?)
                     INSERT INTO words SELECT 'word ' || i FROM n";
    connection.execute(statement, [count as i64]).unwrap();
}

fn count_words(connection: &rusqlite::Connection) -> i64 {
    connection.query_row("SELECT count(*) FROM words", [], |row| row.get(0)).unwrap()
}

fn closed_folder() -> TempDir {
    let scratch = TempDir::new().unwrap();
    add_words(&Folder::open(scratch.path()).unwrap(), 5000);
    scratch
}

fn content(path: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let files = walkdir::WalkDir::new(path).into_iter().map(Result::unwrap).filter(|entry| entry.path().is_file());
    files.map(|entry| (entry.path().to_owned(), fs::read(entry.path()).unwrap())).collect()
}

/// Returns the refusal's text, after checking that it has changed no file.
fn refusal(path: &Path) -> String {
    let before = content(path);
    let error = Folder::open(path).err().unwrap();
    assert!(!error.is_transient(), "{error}");
    assert!(content(path) == before, "{error}");
    error.to_string()
}

#[test]
fn a_folder_is_refused_while_another_owner_has_it() {
    let scratch = TempDir::new().unwrap();
    let first = Folder::open(scratch.path()).unwrap();
    assert!(refusal(scratch.path()).contains("another Taxiflow process"));
    drop(first);
    Folder::open(scratch.path()).unwrap();
}

#[test]
fn a_later_format_is_refused() {
    let scratch = closed_folder();
    fs::write(scratch.path().join("format"), "Taxiflow data folder, format 99\n").unwrap();
    assert!(refusal(scratch.path()).contains("format 99, from a later release"));
}

#[test]
fn each_kind_of_damage_is_refused_with_the_name_of_the_file() {
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(bytes.len() / 2),
        |bytes| bytes[..16].fill(b'x'),
        |bytes| bytes[20_000..30_000].fill(b'x'),
    ];
    for damage in damages {
        let scratch = closed_folder();
        let path = scratch.path().join("history.db");
        let mut bytes = fs::read(&path).unwrap();
        damage(&mut bytes);
        fs::write(&path, bytes).unwrap();
        assert!(refusal(scratch.path()).contains("history.db is damaged"));
    }
}

#[test]
fn a_missing_or_swapped_file_is_refused() {
    let scratch = closed_folder();
    let path = |name| scratch.path().join(name);
    fs::copy(path("live.db"), path("history.db")).unwrap();
    assert!(refusal(scratch.path()).contains("history.db is damaged (it is another database)"));
    fs::remove_file(path("input.db")).unwrap();
    assert!(refusal(scratch.path()).contains("input.db is damaged (it is missing)"));
    fs::remove_file(path("format")).unwrap();
    assert!(refusal(scratch.path()).contains("no file named format"));
}

#[test]
fn an_interrupted_creation_is_completed_and_other_files_stay() {
    let scratch = TempDir::new().unwrap();
    for name in ["format.new", "input.db", "settings.toml"] {
        fs::write(scratch.path().join(name), "").unwrap();
    }
    add_words(&Folder::open(scratch.path()).unwrap(), 1);
    assert!(scratch.path().join("settings.toml").exists());
    Folder::open(scratch.path()).unwrap();
}

#[test]
fn a_snapshot_keeps_its_view_while_the_owner_goes_on_and_restarts() {
    let scratch = closed_folder();
    let folder = Folder::open(scratch.path()).unwrap();
    let file = Path::new(POSITIONS).join("day/a.parquet");
    fs::create_dir_all(folder.path().join(file.parent().unwrap())).unwrap();
    fs::write(folder.path().join(&file), "rows").unwrap();

    let snapshot = Snapshot::take(folder.path()).unwrap();
    add_words(&folder, 1);
    fs::remove_file(folder.path().join(&file)).unwrap();
    drop(folder);
    Folder::open(scratch.path()).unwrap();
    assert_eq!(count_words(snapshot.history()), 5000);
    assert_eq!(fs::read_to_string(snapshot.files_path().join(&file)).unwrap(), "rows");
}

#[test]
fn a_backup_of_an_open_folder_opens_whole_and_overwrites_nothing() {
    let scratch = closed_folder();
    let folder = Folder::open(scratch.path()).unwrap();
    let writer = folder.database(Database::History, SCHEMA).unwrap();
    writer.execute("INSERT INTO words VALUES ('only in the write-ahead log')", []).unwrap();
    folder.remember("note", "first").unwrap();
    folder.remember("note", "second").unwrap();

    let backups = TempDir::new().unwrap();
    let target = backups.path().join("monday");
    assert!(backup(folder.path(), &target).unwrap() > 50_000);
    assert!(backup(folder.path(), &target).unwrap_err().to_string().contains("is not empty"));

    let restored = Folder::open(&target).unwrap();
    let reader = restored.reader(Database::History).unwrap();
    assert_eq!(count_words(&reader), 5001);
    assert_eq!(reader.pragma_query_value(None, "journal_mode", |row| row.get::<_, String>(0)).unwrap(), "wal");
    assert_eq!(restored.recall("note").unwrap().unwrap(), "second");
    assert_eq!(restored.recall("other").unwrap(), None);
}

#[test]
fn a_database_that_has_lost_commits_which_another_relies_on_is_refused() {
    let scratch = TempDir::new().unwrap();
    let folder = Folder::open(scratch.path()).unwrap();
    let commit = |database| {
        let connection = folder.database(database, SCHEMA).unwrap();
        folder.count_commit(database, &connection).unwrap().confirm();
        connection
    };
    let _open_connections = [Database::History, Database::Output].map(commit);

    let crashed = TempDir::new().unwrap();
    for (path, bytes) in
        content(scratch.path()).into_iter().filter(|(path, _)| !path.to_str().unwrap().ends_with("shm"))
    {
        fs::write(crashed.path().join(path.file_name().unwrap()), bytes).unwrap();
    }
    let wal = crashed.path().join("history.db-wal");
    let intact = fs::read(&wal).unwrap();
    let damaged = [b"XXXX", &intact[4..]].concat();
    fs::write(&wal, &damaged).unwrap();
    let error = Folder::open(crashed.path()).err().unwrap().to_string();
    assert!(error.contains("history.db is damaged (it lacks its latest changes"), "{error}");
    assert!(fs::read(&wal).unwrap() == damaged);

    fs::write(&wal, intact).unwrap();
    Folder::open(crashed.path()).unwrap();
}

#[test]
fn a_stopped_folder_is_copied_also_if_nothing_can_be_written_to_it() {
    let scratch = closed_folder();
    // With a file in the place of this subfolder, not even root can make the snapshot's links.
    fs::remove_dir(scratch.path().join("scratch")).unwrap();
    fs::write(scratch.path().join("scratch"), "").unwrap();
    let before = content(scratch.path());
    let copy = TempDir::new().unwrap();
    backup(scratch.path(), copy.path()).unwrap();
    assert!(content(scratch.path()) == before);
    assert_eq!(count_words(&Folder::open(copy.path()).unwrap().reader(Database::History).unwrap()), 5000);
}
