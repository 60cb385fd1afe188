//! Limits how many alerts a webhook gets, for each taxi and in total.
//!
//! An alert counts in the fixed window in which it was raised, whenever it is read. So a backlog after an outage is
//! not mistaken for a flood.
//!
//! The `governor` crate cannot give these limits. It refills its allowance continuously, so it admits almost twice the
//! limit within one window. It also needs a clock that only moves forward, and alerts from different partitions arrive
//! out of the order of their times.

use std::collections::{BTreeMap, HashMap};

use taxiflow_proto::{Alert, AlertKind};
use taxiflow_service::settings::WebhookSettings;

/// The oldest window is forgotten when all windows together have admitted more alerts than this. That bounds the
/// memory, because only an admitted alert adds a window or a taxi.
const MAX_REMEMBERED: u32 = 200_000;

/// The limit that an alert exceeds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Limit {
    PerTaxi,
    Total,
}

pub(crate) struct Limiter {
    max_per_taxi: u32,
    max_total: u32,
    window_ms: i64,
    /// The counts of admitted alerts, by the number of their window since 1970.
    windows: BTreeMap<i64, Window>,
    /// The sum of the totals of all windows.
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

    /// Counts the alert if it is within both limits. An alert that exceeds one limit does not use up the other.
    /// An SOS is always admitted, and uses up neither limit.
    pub fn admit(&mut self, alert: &Alert) -> Result<(), Limit> {
        if alert.kind() == AlertKind::Sos {
            return Ok(());
        }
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
        if self.remembered > MAX_REMEMBERED {
            self.remembered -= self.windows.pop_first().map_or(0, |(_, oldest)| oldest.total);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limiter(max_per_taxi: u32, max_total: u32) -> Limiter {
        Limiter::new(&WebhookSettings { max_per_taxi, max_total, ..WebhookSettings::default() })
    }

    fn alert(taxi_id: &str, processed_at_ms: i64) -> Alert {
        Alert { taxi_id: taxi_id.to_owned(), processed_at_ms, ..Alert::default() }
    }

    #[test]
    fn a_steady_flood_gets_exactly_the_limit_in_each_window() {
        let mut limiter = limiter(10, 600);
        let admitted: Vec<i64> = (0..120).filter(|second| limiter.admit(&alert("a", second * 1000)).is_ok()).collect();
        assert_eq!(admitted, (0..10).chain(60..70).collect::<Vec<_>>());
    }

    #[test]
    fn an_alert_that_is_read_late_counts_in_its_own_window() {
        let mut limiter = limiter(1, 2);
        assert_eq!(limiter.admit(&alert("a", 60_000)), Ok(()));
        assert_eq!(limiter.admit(&alert("a", 0)), Ok(()));
        assert_eq!(limiter.admit(&alert("a", 59_999)), Err(Limit::PerTaxi));
        assert_eq!(limiter.admit(&alert("b", 1)), Ok(()));
        assert_eq!(limiter.admit(&alert("c", 2)), Err(Limit::Total));
        assert_eq!(limiter.admit(&alert("c", 60_001)), Ok(()));
    }

    #[test]
    fn memory_is_bounded_however_many_taxis_and_windows_there_are() {
        let mut limiter = limiter(1, 1000);
        for number in 0..300_000 {
            let is_admitted = limiter.admit(&alert(&number.to_string(), number / 1200 * 60_000)).is_ok();
            assert_eq!(is_admitted, number % 1200 < 1000);
        }
        let counters: usize = limiter.windows.values().map(|window| window.per_taxi.len()).sum();
        assert_eq!(counters, MAX_REMEMBERED as usize);
    }
}
