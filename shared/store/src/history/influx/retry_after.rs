//! Keeps requests from a server that has asked for a pause with `Retry-After`.

use std::time::{Duration, Instant};

use chrono::DateTime;
use parking_lot::Mutex;
use taxiflow_proto::time::now_ms;

/// The longest pause that a server can ask for.
const LONGEST: Duration = Duration::from_secs(900);

/// The end of the current pause. Callers fail until then and do not sleep, so a shutdown never waits for a pause.
#[derive(Default)]
pub(super) struct Pause(Mutex<Option<Instant>>);

impl Pause {
    pub(super) fn extend(&self, length: Duration) {
        let mut end = self.0.lock();
        *end = (*end).max(Some(Instant::now() + length.min(LONGEST)));
    }

    pub(super) fn remaining(&self) -> Option<Duration> {
        self.0.lock().and_then(|end| end.checked_duration_since(Instant::now()))
    }
}

/// Reads the header's value, which is a number of seconds or a date.
pub(super) fn parse(value: &str) -> Option<Duration> {
    value.parse().map(Duration::from_secs).ok().or_else(|| {
        let remaining_ms = DateTime::parse_from_rfc2822(value).ok()?.timestamp_millis() - now_ms();
        remaining_ms.try_into().ok().map(Duration::from_millis)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_header_is_seconds_or_a_date_to_come() {
        assert_eq!(parse("30"), Some(Duration::from_secs(30)));
        assert!(parse("Wed, 01 Jan 2200 00:00:00 GMT").unwrap() > LONGEST);
        assert_eq!(["Sun, 06 Nov 1994 08:49:37 GMT", "-1", "soon"].map(parse), [None; 3]);
    }

    #[test]
    fn a_pause_is_never_shortened_and_lasts_at_most_15_minutes() {
        let pause = Pause::default();
        assert_eq!(pause.remaining(), None);
        pause.extend(Duration::MAX);
        pause.extend(Duration::ZERO);
        assert!((LONGEST / 2..=LONGEST).contains(&pause.remaining().unwrap()));
    }
}
