//! City views in the live store.

use taxiflow_proto::{CellTile, CityView, Version};
use taxiflow_store::{LiveStore, LiveWrite};

live_contract!(the_highest_version_of_each_view_holds, a_view_expires);

fn view(ancestor: u64, offset: u64, keep_ms: i64) -> CityView {
    let tile = Some(CellTile { ancestor, ..CellTile::default() });
    let version = Some(Version { epoch: 1, offset, place: 0 });
    CityView { city: "rome".to_owned(), version, keep_ms, tile, ..CityView::default() }
}

async fn write(store: &dyn LiveStore, views: impl IntoIterator<Item = CityView>) {
    let mut write = LiveWrite::new(10);
    views.into_iter().for_each(|view| write.add_view(view));
    store.write(&write, &[]).await.unwrap();
}

async fn the_highest_version_of_each_view_holds(store: &dyn LiveStore) {
    let hour = |ancestor, offset| view(ancestor, offset, 3_600_000);
    write(store, (0..100).map(|ancestor| hour(ancestor, 5))).await;
    write(store, [hour(1, 4), hour(99, 6)]).await;
    let keys = [99, 100, 1].map(|ancestor| hour(ancestor, 0).key());
    assert_eq!(store.city_views(&keys).await.unwrap(), [hour(99, 6), hour(1, 5)]);
}

async fn a_view_expires(store: &dyn LiveStore) {
    let views = [view(1, 1, 1), view(2, 1, 3_600_000)];
    write(store, views.clone()).await;
    let keys = views.each_ref().map(CityView::key);
    let began = std::time::Instant::now();
    while store.city_views(&keys).await.unwrap() != views[1..] {
        assert!(began.elapsed() < taxiflow_testkit::DEADLINE);
    }
}
