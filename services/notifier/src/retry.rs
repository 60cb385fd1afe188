//! The pauses between the attempts to reach a receiver.
//!
//! `backon` computes the pauses, and the sender runs the loop. The retry loop of `backon` repeats one fixed call, but
//! the sender must look at its queue again after each pause, because the alert may have moved to another process.

use std::time::Duration;

use backon::{Backoff, BackoffBuilder, ExponentialBuilder};

/// The longest pause, as a multiple of the first.
const MAX_PAUSE_FACTOR: u32 = 64;
/// The longest pause that a receiver can ask for with `Retry-After`.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(900);

/// The pauses for one series of failures.
pub(crate) struct RetryPauses(Box<dyn Backoff>);

impl RetryPauses {
    pub fn starting_with(first_pause: Duration) -> Self {
        let backoff = ExponentialBuilder::new()
            .with_min_delay(first_pause)
            .with_factor(2.0)
            .with_max_delay(first_pause * MAX_PAUSE_FACTOR)
            .without_max_times();
        Self(Box::new(backoff.build()))
    }

    /// Returns the pause after one more failure. The receiver's `Retry-After` can make it longer, but not shorter.
    pub fn after_failure(&mut self, retry_after: Duration) -> Duration {
        // The back-off has no limit on attempts, so it never ends.
        let pause = self.0.next().unwrap_or(MAX_RETRY_AFTER);
        pause.max(retry_after.min(MAX_RETRY_AFTER))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_from_1_to_64_seconds_and_stay_there() {
        let mut pauses = RetryPauses::starting_with(Duration::from_secs(1));
        for seconds in [1, 2, 4, 8, 16, 32].into_iter().chain([64; 2000]) {
            assert_eq!(pauses.after_failure(Duration::ZERO), Duration::from_secs(seconds));
        }
    }

    #[test]
    fn retry_after_lengthens_one_pause_up_to_15_minutes() {
        let mut pauses = RetryPauses::starting_with(Duration::from_secs(1));
        let taken = [30, 1, u64::MAX, 0].map(|seconds| pauses.after_failure(Duration::from_secs(seconds)));
        assert_eq!(taken, [30, 2, 900, 8].map(Duration::from_secs));
    }
}
