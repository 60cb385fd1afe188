//! What cities last looked like, for the store in memory. Each view expires on its own.

use std::time::{Duration, Instant};

use taxiflow_proto::CityView;

#[derive(Default)]
pub(super) struct Views(foldhash::HashMap<String, (CityView, Instant)>);

impl Views {
    pub(super) fn put(&mut self, views: &[CityView]) {
        let now = Instant::now();
        if !views.is_empty() {
            self.0.retain(|_, (_, expires_at)| *expires_at > now);
        }
        for view in views {
            let key = view.key();
            if self.0.get(&key).is_none_or(|(held, _)| view.version > held.version) {
                self.0.insert(key, (view.clone(), now + Duration::from_millis(keep_ms(view))));
            }
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&CityView> {
        self.0.get(key).filter(|(_, expires_at)| *expires_at > Instant::now()).map(|(view, _)| view)
    }
}

/// Within what every store takes.
pub(super) fn keep_ms(view: &CityView) -> u64 {
    view.keep_ms.clamp(1, 366 * 86_400_000).unsigned_abs()
}
