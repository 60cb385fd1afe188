//! The files of history in a folder: what other programs find in them, damage, retention and erasure.

use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use parquet::{file::reader::SerializedFileReader, record::RowAccessor};
use taxiflow_folder::{Folder, Snapshot};
use taxiflow_proto::{Alert, AlertKind, Corrections, Outcome, Row, Segment, time::now_ms};
use taxiflow_service::{
    Metrics,
    settings::{HistorySettings, Span},
};
use taxiflow_store::{
    Error, FolderHistoryStore, HistoryStore, HistoryWrite, PositionExport, Result, TimeRange, TrackQuery,
};
use tempfile::TempDir;

use crate::{
    corrections::correct,
    history::{all_alerts, point, seconds, track_seconds},
    samples::*,
};

pub const DAY_S: i64 = 86_400;

pub struct TestFolder {
    folder: TempDir,
    pub metrics: Metrics,
}

impl TestFolder {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), metrics: Metrics::default() }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn open(&self) -> FolderHistoryStore {
        self.open_with(None).unwrap()
    }

    fn open_with(&self, retention: Option<Span>) -> Result<FolderHistoryStore> {
        FolderHistoryStore::open(&Folder::open(self.path()).unwrap(), &HistorySettings { retention }, &self.metrics)
    }

    /// Returns the number that a query on history's database gives.
    pub fn number(&self, query: &str) -> i64 {
        let database = rusqlite::Connection::open(self.path().join("history.db")).unwrap();
        database.query_row(query, [], |row| row.get(0)).unwrap()
    }

    fn files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path().join("positions")).unwrap();
        let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        files.sort();
        files
    }

    fn dates(&self) -> Vec<String> {
        self.files().iter().map(|file| name_of(file)[..10].to_owned()).collect()
    }

    /// Returns the taxi, the second and the outcome of each row in the files, as any program would read them.
    fn rows(&self) -> Vec<String> {
        let describe = |row: parquet::record::Row| {
            let second = (row.get_timestamp_millis(1).unwrap() - T0) / 1000;
            format!("{} {second} {}", row.get_string(0).unwrap(), row.get_string(4).unwrap())
        };
        let readers =
            self.files().into_iter().map(|file| SerializedFileReader::new(File::open(file).unwrap()).unwrap());
        readers.flatten().map(|row| describe(row.unwrap())).collect()
    }
}

fn name_of(file: &Path) -> &str {
    file.file_name().unwrap().to_str().unwrap()
}

/// Returns a row that has the numbers of the first second, at any time.
pub fn row_at(taxi_id: &str, second: i64) -> Row<'_> {
    Row { time_ms: T0 + second * 1000, ..row(taxi_id, 1) }
}

async fn write_and_close(store: &FolderHistoryStore, rows: &[Row<'_>]) {
    store.write(&positions(rows)).await.unwrap();
    store.close().await.unwrap();
}

fn assert_refuses<T>(result: Result<T>, file: &Path, problem: &str) {
    let Err(Error::Unfit(text)) = result else { panic!("there is no refusal because of {problem:?}") };
    assert!(text.contains(file.to_str().unwrap()) && text.contains(problem), "{text}");
}

/// Changes a byte in the middle of the file, as a failing disk would: the size and the time of change stay the same.
fn flip_a_byte(path: &Path) {
    let file = File::options().read(true).write(true).open(path).unwrap();
    let metadata = file.metadata().unwrap();
    let mut byte = [0];
    file.read_exact_at(&mut byte, metadata.len() / 2).unwrap();
    file.write_all_at(&[!byte[0]], metadata.len() / 2).unwrap();
    file.set_modified(metadata.modified().unwrap()).unwrap();
}

#[tokio::test]
async fn a_clean_stop_leaves_each_fix_once_in_the_file_of_its_day() {
    let folder = TestFolder::new();
    let rows = [row_at("7", DAY_S), row_at("7", 2), row_at("7", 1), row_at("10", 3)];
    // This store ends as in a crash, so the next one is given the same rows again.
    folder.open().write(&positions(&rows)).await.unwrap();
    let store = folder.open();
    assert_eq!(track_seconds(&store, whole_track("7")).await, [1, 2, DAY_S]);
    write_and_close(&store, &rows).await;
    assert_eq!(folder.dates(), ["2008-02-02", "2008-02-03"]);
    assert_eq!(folder.rows(), ["10 3 accepted", "7 1 accepted", "7 2 accepted", "7 86400 accepted"]);

    let before = folder.files();
    let stray = Row { outcome: Outcome::Jump, ..row_at("7", 2) };
    correct(&store, Corrections { set_aside: Some(block(&[stray])), ..Corrections::default() }).await;
    let late = |second| Row { outcome: Outcome::Late, ..row_at("7", second) };
    write_and_close(&store, &[late(0), late(1), row_at("7", 2)]).await;
    assert_eq!(folder.rows(), ["10 3 accepted", "7 0 late", "7 1 accepted", "7 2 jump", "7 86400 accepted"]);
    assert_ne!(folder.files()[0], before[0]);
    assert_eq!(folder.files()[1], before[1]);
    assert_eq!(folder.number("SELECT count(*) FROM packs"), 0);
    assert!(folder.metrics.text().contains("taxiflow_history_files 2\n"));
}

#[tokio::test]
async fn numbers_are_rounded_in_the_same_way_before_and_after_they_reach_parquet() {
    let store_folder = TestFolder::new();
    let store = store_folder.open();
    let with = |latitude, longitude, speed_kmh, distance_km| Row {
        latitude,
        longitude,
        speed_kmh,
        avg_speed_kmh: speed_kmh,
        distance_km,
        ..row("7", 1)
    };
    store.write(&positions(&[with(-89.123_456_78, 179.999_999_94, 100.0 / 3.0, 9_876_543.210_6)])).await.unwrap();
    for _ in 0..2 {
        let expected = point(with(-89.123_456_8, 179.999_999_9, 33.33, 9_876_543.211));
        assert_eq!(store.track(&whole_track("7")).await.unwrap().items, [expected]);
        store.close().await.unwrap();
    }
}

#[tokio::test]
async fn wild_dates_get_files_of_their_own() {
    let folder = TestFolder::new();
    let store = folder.open();
    let times = (0..150).map(|index| index * 1_600_000_000_000).chain([i64::MIN, i64::MAX - 1]);
    let rows: Vec<_> = times.map(|time_ms| Row { time_ms, ..row("7", 1) }).collect();
    write_and_close(&store, &rows).await;
    let dates = folder.dates();
    assert_eq!([dates.len(), store.track(&whole_track("7")).await.unwrap().items.len()], [152; 2]);
    assert_eq!([&dates[0], &dates[1], &dates[151]], ["0001-01-01", "1970-01-01", "9999-12-31"]);
    drop(store);
    assert_eq!(folder.open().extent(Some("7")).await.unwrap(), Some(TimeRange::ALL));
}

#[tokio::test]
async fn a_damaged_or_missing_file_is_refused_at_the_start_and_nothing_is_changed() {
    let folder = TestFolder::new();
    write_and_close(&folder.open(), &[row("7", 1)]).await;
    let file = &folder.files()[0];
    let content = fs::read(file).unwrap();
    let left_by_a_crash = file.with_file_name("2008-02-02_2.parquet");
    let users_own = file.with_file_name("notes_1.parquet");
    for other in [&left_by_a_crash, &users_own] {
        fs::write(other, &content).unwrap();
    }

    let mut changed = content.clone();
    changed[40] ^= 1;
    for (damaged, problem) in [(&changed[..], "its content has changed"), (&content[..100], "it has 100 bytes")] {
        fs::write(file, damaged).unwrap();
        File::open(file).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        assert_refuses(folder.open_with(None), file, problem);
        assert_eq!(fs::read(file).unwrap(), damaged);
    }
    fs::remove_file(file).unwrap();
    assert_refuses(folder.open_with(None), file, "it is missing");

    fs::write(file, &content).unwrap();
    let foreign = file.with_file_name("2008-02-03_5000.parquet");
    fs::write(&foreign, &content).unwrap();
    assert_refuses(folder.open_with(None), &foreign, "from another data folder");
    assert!(left_by_a_crash.exists());

    fs::remove_file(&foreign).unwrap();
    assert_eq!(track_seconds(&folder.open(), whole_track("7")).await, [1]);
    assert_eq!(folder.files(), [file.clone(), users_own]);
}

#[tokio::test]
async fn damage_in_one_day_spares_the_others_and_loses_no_new_position() {
    let folder = TestFolder::new();
    let store = folder.open();
    write_and_close(&store, &[row_at("7", 1), row_at("7", DAY_S)]).await;
    let file = &folder.files()[0];
    flip_a_byte(file);
    let damaged = fs::read(file).unwrap();

    assert_refuses(store.track(&whole_track("7")).await, file, "is damaged");
    store.write(&positions(&[row_at("7", 2), row_at("8", 3), row_at("7", DAY_S + 1)])).await.unwrap();
    assert_refuses(store.close().await, file, "is damaged");
    assert_eq!(fs::read(file).unwrap(), damaged);
    let next_day = TrackQuery { range: seconds(DAY_S, 2 * DAY_S), ..whole_track("7") };
    assert_eq!(track_seconds(&store, next_day).await, [DAY_S, DAY_S + 1]);
    assert_eq!(track_seconds(&store, whole_track("8")).await, [3]);

    flip_a_byte(file);
    store.close().await.unwrap();
    assert_eq!(folder.rows()[..3], ["7 1 accepted", "7 2 accepted", "8 3 accepted"]);
}

#[tokio::test]
async fn a_damaged_row_of_the_database_is_refused() {
    let folder = TestFolder::new();
    let store = folder.open();
    store.write(&positions(&[row("7", 1)])).await.unwrap();
    folder.number("UPDATE packs SET data = substr(data, 1, length(data) - 1) RETURNING id");
    assert_refuses(store.track(&whole_track("7")).await, &folder.path().join("history.db"), "is damaged");
}

#[tokio::test]
async fn a_full_disk_delays_parquet_and_loses_nothing() {
    let folder = TestFolder::new();
    let store = folder.open();
    // Every write to this device fails as on a full disk. The store removes the link with its failed draft.
    std::os::unix::fs::symlink("/dev/full", folder.path().join("scratch/2008-02-02_1.parquet")).unwrap();
    store.write(&positions(&[row("7", 1)])).await.unwrap();
    let outcome = store.close().await;
    assert!(matches!(&outcome, Err(Error::Unavailable(why)) if why.contains("the disk is full")), "{outcome:?}");
    assert_eq!(track_seconds(&store, whole_track("7")).await, [1]);
    assert!(folder.files().is_empty());

    store.close().await.unwrap();
    assert_eq!(folder.rows(), ["7 1 accepted"]);
}

/// Returns a position, an alert, a segment and totals at this time, for each of many taxis.
fn everything_at(time_ms: i64, taxi_ids: &[String]) -> HistoryWrite {
    let rows: Vec<_> = (0..).zip(taxi_ids).map(|(index, id)| Row { time_ms, ..row(id, index) }).collect();
    let segment = |id: &String| Segment { taxi_id: id.clone(), start_ms: time_ms, ..Segment::default() };
    HistoryWrite {
        alerts: rows.iter().map(|row| Alert::raised_by(row, AlertKind::Speed)).collect(),
        segments: taxi_ids.iter().map(segment).collect(),
        fleet: vec![taxiflow_proto::FleetMetrics { event_time_ms: time_ms, ..fleet(1) }],
        ..positions(&rows)
    }
}

#[tokio::test]
async fn retention_deletes_whole_days_shrinks_the_database_and_refuses_older_points() {
    let folder = TestFolder::new();
    let taxi_ids: Vec<_> = (0..3000).map(|number| number.to_string()).collect();
    let now_ms = now_ms();
    let days_ago = |days: i64| now_ms - days * DAY_S * 1000;
    let store = folder.open();
    for days in [9, 8, 7, 6] {
        store.write(&everything_at(days_ago(days), &taxi_ids)).await.unwrap();
    }
    store.write(&everything_at(days_ago(2), &taxi_ids[..1])).await.unwrap();
    store.close().await.unwrap();
    store.write(&everything_at(days_ago(5), &taxi_ids)).await.unwrap();
    drop(store);
    let database_bytes = || fs::metadata(folder.path().join("history.db")).unwrap().len();
    let bytes_before = database_bytes();

    let store = folder.open_with(Some(Span::days(3))).unwrap();
    let written = store.write(&everything_at(days_ago(5), &taxi_ids[..1])).await.unwrap();
    assert_eq!((written.stored, written.refused), (0, 4));
    assert!(written.reason.unwrap().contains("history.retention"));
    store.close().await.unwrap();
    assert_eq!(folder.files().len(), 1);
    assert_eq!(store.extent(None).await.unwrap(), Some(TimeRange { from_ms: days_ago(2), to_ms: days_ago(2) + 1 }));
    assert_eq!(store.alerts(&all_alerts()).await.unwrap().items.len(), 1);
    assert_eq!(store.segments("0", TimeRange::ALL, false, 9).await.unwrap().len(), 1);
    assert_eq!(store.fleet_history(TimeRange::ALL, 1000).await.unwrap().len(), 1);
    assert!(database_bytes() < bytes_before / 5, "{} of {bytes_before}", database_bytes());
    assert!(folder.metrics.text().contains("taxiflow_history_expired_files_total 4\n"));
}

#[tokio::test]
async fn an_erased_taxi_leaves_the_files_also_after_a_crash() {
    const ERASED: &str = "zz-erased-driver";
    let folder = TestFolder::new();
    let files_with_id = || {
        let databases = ["history.db", "history.db-wal"].map(|name| folder.path().join(name));
        let contents = folder.files().into_iter().chain(databases).filter_map(|file| fs::read(file).ok());
        contents.filter(|content| content.windows(ERASED.len()).any(|bytes| bytes == ERASED.as_bytes())).count()
    };
    let taxi_ids = ["7", ERASED].map(str::to_owned);
    let store = folder.open();
    store.write(&everything_at(T0, &taxi_ids)).await.unwrap();
    write_and_close(&store, &[row_at(ERASED, DAY_S)]).await;
    store.write(&everything_at(T0 + 1000, &taxi_ids)).await.unwrap();
    assert_eq!(files_with_id(), 4);
    store.erase(ERASED).await.unwrap();
    drop(store);

    let store = folder.open();
    assert_eq!(store.extent(Some(ERASED)).await.unwrap(), None);
    store.close().await.unwrap();
    assert_eq!(folder.rows(), ["7 0 accepted", "7 1 accepted"]);
    assert_eq!(folder.dates(), ["2008-02-02"]);
    assert_eq!(files_with_id(), 0);
}

#[tokio::test]
async fn an_export_sees_files_and_packs_as_they_were_when_it_began() {
    let folder = TestFolder::new();
    let store = folder.open();
    write_and_close(&store, &[row_at("7", 1), row_at("8", 2), row_at("7", DAY_S)]).await;
    store.write(&positions(&[row_at("7", 3), row_at("7", 1), row_at("9", 2 * DAY_S)])).await.unwrap();
    let snapshot = Snapshot::take(folder.path()).unwrap();
    write_and_close(&store, &[row_at("7", 4)]).await;

    let exported = |taxi_ids: &[&str], range| {
        let taxi_ids: Vec<_> = taxi_ids.iter().map(|&id| id.to_owned()).collect();
        let mut found = Vec::new();
        let count = PositionExport::new(&snapshot, &taxi_ids, range).for_each(|taxi_id, position| {
            found.push(format!("{taxi_id} {}", (position.point.time_ms - T0) / 1000));
            Ok::<_, Error>(())
        });
        assert_eq!(count.unwrap(), found.len() as u64);
        found
    };
    assert_eq!(exported(&[], TimeRange::ALL), ["7 1", "7 3", "8 2", "7 86400", "9 172800"]);
    assert_eq!(exported(&[], seconds(2, DAY_S)), ["7 3", "8 2"]);
    assert_eq!(exported(&["9", "7", "9"], seconds(2, 9 * DAY_S)), ["7 3", "7 86400", "9 172800"]);
}
