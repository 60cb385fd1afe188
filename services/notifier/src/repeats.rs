//! Recognises an alert that the processor has sent again after a crash, so that it does not use up a webhook's limits.

use std::collections::{HashSet, VecDeque};

use taxiflow_proto::{Alert, Version};

/// A crash repeats only the last seconds, and a repeat that is not recognised is merely sent again.
const REMEMBERED_ALERTS: usize = 20_000;

/// The id and version of the newest alerts.
#[derive(Default)]
pub(crate) struct Repeats {
    known: HashSet<(String, Version)>,
    oldest_first: VecDeque<(String, Version)>,
}

impl Repeats {
    /// Notes the alert, and returns whether it was noted before. An alert with no version is never a repeat.
    pub fn is_repeat(&mut self, alert: &Alert) -> bool {
        // In JSON, a missing version is all zeros.
        let Some(version) = alert.version.filter(|version| *version != Version::default()) else { return false };
        let key = (alert.id.clone(), version);
        if !self.known.insert(key.clone()) {
            return true;
        }
        self.oldest_first.push_back(key);
        if self.oldest_first.len() > REMEMBERED_ALERTS
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.known.remove(&oldest);
        }
        false
    }
}
