//! The newest views of the cities, for the store in memory. Each view expires on its own.

use std::time::{Duration, Instant};

use taxiflow_proto::CityView;

#[derive(Default)]
pub(super) struct Views(foldhash::HashMap<String, StoredView>);

struct StoredView {
    view: CityView,
    expires_at: Instant,
}

impl Views {
    /// Stores each view that has a higher version than the stored view, and removes the expired views.
    pub(super) fn put(&mut self, views: &[CityView]) {
        let now = Instant::now();
        if !views.is_empty() {
            self.0.retain(|_, stored| stored.expires_at > now);
        }
        for view in views {
            let key = view.key();
            if self.0.get(&key).is_none_or(|stored| view.version > stored.view.version) {
                let expires_at = now + Duration::from_millis(keep_ms(view));
                self.0.insert(key, StoredView { view: view.clone(), expires_at });
            }
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&CityView> {
        self.0.get(key).filter(|stored| stored.expires_at > Instant::now()).map(|stored| &stored.view)
    }
}

/// Returns how long to keep the view, limited to a range that every store accepts.
pub(super) fn keep_ms(view: &CityView) -> u64 {
    view.keep_ms.clamp(1, 366 * 86_400_000).unsigned_abs()
}
