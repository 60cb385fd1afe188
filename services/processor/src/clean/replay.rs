//! Recognises that a replay has begun again, when its producer marks no runs. The predecessor's producer marks none.

use taxiflow_proto::Fix;

use crate::taxi::CleanTrip;

/// A fix that was sent this long after its time comes from an old file. No late window is longer.
const REPLAY_AGE_MS: i64 = 7 * 86_400_000;
/// A fix of a replay that is no further back than this may simply be out of order in its file.
const DISORDER_MS: i64 = 600_000;

/// Returns whether this fix starts its taxi again.
pub(super) fn begins_again(clean: &CleanTrip, fix: &Fix<'_>, sent_at_ms: i64) -> bool {
    let Some(newest_ms) = clean.track.newest_ms() else { return false };
    let back_ms = newest_ms.saturating_sub(fix.time_ms);
    let is_replay = sent_at_ms.saturating_sub(fix.time_ms) > REPLAY_AGE_MS;
    // A record that is delivered twice keeps the time of its sending.
    let is_sent_anew = sent_at_ms > clean.sent_at_ms;
    let is_a_beginning = !clean.track.is_open()
        || back_ms > DISORDER_MS
        || clean.first_ms.is_some_and(|first_ms| fix.time_ms <= first_ms);
    is_replay && is_sent_anew && back_ms > 0 && is_a_beginning
}
