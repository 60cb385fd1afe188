//! What the live store in a folder keeps for the next start.

use std::path::Path;

use taxiflow_folder::Folder;
use taxiflow_proto::{CityView, Row};
use taxiflow_store::{FolderLiveStore, LiveStore, Offset, Snapshot};
use tempfile::TempDir;

use crate::samples::*;

fn open(path: &Path) -> FolderLiveStore {
    FolderLiveStore::open(&Folder::open(path).unwrap(), RECENT_ALERTS).unwrap()
}

pub fn start() -> (TempDir, FolderLiveStore) {
    let scratch = TempDir::new().unwrap();
    let store = open(scratch.path());
    (scratch, store)
}

async fn sorted_snapshot(store: &FolderLiveStore) -> Snapshot {
    let mut snapshot = store.snapshot().await.unwrap();
    snapshot.taxis.sort_by(|a, b| a.id().cmp(b.id()));
    snapshot
}

#[tokio::test]
async fn the_next_start_has_all_that_was_synced_and_its_offsets() {
    let (scratch, store) = start();
    let rows = AWKWARD_IDS.map(|id| row(id, 1));
    let mut write = live_write(&rows, &[alert("7", 1), alert("8", 2)], Some(fleet(1)));
    write.add_row(&Row { ended: true, ..row("ended", 1) });
    let view = CityView { city: "rome".to_owned(), keep_ms: 3_600_000, ..CityView::default() };
    write.add_view(view.clone());
    store.write(&write, &[]).await.unwrap();
    store.begin(&[Offset { topic: "rows".to_owned(), partition: 3, offset: 17 }]).await.unwrap();
    store.sync().await.unwrap();
    assert_eq!(store.forget_ended(i64::MAX).await.unwrap(), 1);
    store.sync().await.unwrap();
    let synced = sorted_snapshot(&store).await;
    assert_eq!(synced.taxis.len(), rows.len());

    store.write(&live_write(&[row("unsynced", 2)], &[], Some(fleet(2))), &[]).await.unwrap();
    drop(store);
    let store = open(scratch.path());
    assert_eq!(sorted_snapshot(&store).await, synced);
    assert_eq!(store.city_views(&[view.key()]).await.unwrap()[0].city, "rome");
}

#[tokio::test]
async fn an_erased_taxi_is_in_no_file() {
    let (scratch, store) = start();
    store.write(&live_write(&[row("private", 1), row("kept", 1)], &[alert("private", 1)], None), &[]).await.unwrap();
    store.sync().await.unwrap();
    store.erase("private", version(5)).await.unwrap();

    let files = ["live.db", "live.db-wal"].map(|name| std::fs::read(scratch.path().join(name)).unwrap()).concat();
    let has = |text: &str| files.windows(text.len()).any(|part| part == text.as_bytes());
    assert!(has("kept") && !has("private"));
}
