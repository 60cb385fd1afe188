//! Holds back a flood.
//!
//! Alerts count in the window in which they were raised, not in which they are read. So a backlog after an outage is
//! not mistaken for a flood.

use std::collections::{BTreeMap, HashMap};

use taxiflow_proto::Alert;
use taxiflow_service::settings::WebhookSettings;

/// Beyond this many admitted alerts, the oldest windows are forgotten.
const REMEMBERED: u32 = 200_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Limit {
    PerTaxi,
    Total,
}

pub(crate) struct Limiter {
    max_per_taxi: u32,
    max_total: u32,
    window_ms: i64,
    windows: BTreeMap<i64, Window>,
    remembered: u32,
}

#[derive(Default)]
struct Window {
    total: u32,
    per_taxi: HashMap<String, u32>,
}

impl Limiter {
    pub fn new(webhook: &WebhookSettings) -> Self {
        let WebhookSettings { max_per_taxi, max_total, window, .. } = *webhook;
        Self { max_per_taxi, max_total, window_ms: window.as_ms(), windows: BTreeMap::new(), remembered: 0 }
    }

    pub fn admit(&mut self, alert: &Alert) -> Result<(), Limit> {
        let window = self.windows.entry(alert.processed_at_ms / self.window_ms).or_default();
        if window.per_taxi.get(&alert.taxi_id).is_some_and(|&count| count >= self.max_per_taxi) {
            return Err(Limit::PerTaxi);
        }
        if window.total >= self.max_total {
            return Err(Limit::Total);
        }
        *window.per_taxi.entry(alert.taxi_id.clone()).or_default() += 1;
        window.total += 1;
        self.remembered += 1;
        if self.remembered > REMEMBERED {
            self.remembered -= self.windows.pop_first().map_or(0, |(_, oldest)| oldest.total);
        }
        Ok(())
    }
}
