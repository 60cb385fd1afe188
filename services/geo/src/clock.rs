//! Decides which events a city accepts, and when its minutes are complete. Both depend only on the records.
//!
//! A city has one current time. While a run sends events to the city, the run's progress marks set that time. Without a
//! run, the wall clock closes the minutes of live events, and the median time of old events closes their minutes.

use taxiflow_hex::WINDOWS;
use taxiflow_proto::{CityClock, CityEvents, ProgressMark};

use crate::metrics::DropReason;

pub(crate) const MINUTE_MS: i64 = 60_000;
/// A city keeps a closed minute for as long as this window contains it.
pub(crate) const LONGEST_WINDOW_MINUTES: i64 = WINDOWS[WINDOWS.len() - 1] as i64;
/// An event without a run that is this far from the city's time belongs to a different period, such as an old replay.
const FAR_MINUTES: i64 = 6 * 60;
/// A city stops following a run that has been silent for this long while other sources have sent events.
const RUN_TIMEOUT_MS: i64 = 2 * MINUTE_MS;

/// What a city does with a group of events.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Admission {
    OnTime,
    /// The events' minute is closed, so they count only in the windows of later minutes.
    Late,
    /// The city forgets all earlier events, and starts again with these events.
    Reset,
    Drop(DropReason),
}

/// Decides what to do with the events, and updates the clock. `run_has_ended` tells whether the input of the events has
/// had the last mark of their run.
pub(crate) fn admit(clock: &mut CityClock, events: &CityEvents, run_has_ended: bool) -> Admission {
    let minutes_ahead = clock.open_minute.map_or(0, |open| events.minute.saturating_sub(open));
    let mut must_reset = false;
    if events.run_id == 0 {
        must_reset = minutes_ahead < -FAR_MINUTES && !clock.follows_run && !clock.needs_clock;
    } else if run_has_ended {
        return Admission::Drop(DropReason::OtherRun);
    } else if clock.follows_run && events.run_id < clock.run_id {
        clock.needs_clock = true;
        return Admission::Drop(DropReason::OtherRun);
    } else {
        must_reset |= !clock.follows_run || events.run_id > clock.run_id;
    }
    if must_reset {
        let city = events.city.clone();
        let run_id = events.run_id;
        *clock = CityClock { city, run_id, follows_run: run_id != 0, ..CityClock::default() };
    }

    clock.needs_clock |= events.run_id == 0;
    if events.live {
        clock.live_minute = clock.live_minute.max(events.minute);
    }
    if events.run_id != 0 || !clock.follows_run {
        clock.quiet_since_ms = 0;
    }
    match minutes_ahead {
        _ if must_reset => Admission::Reset,
        FAR_MINUTES.. if clock.follows_run && events.run_id == 0 => Admission::Drop(DropReason::OtherRun),
        0.. => Admission::OnTime,
        _ if minutes_ahead > -LONGEST_WINDOW_MINUTES => Admission::Late,
        _ => Admission::Drop(DropReason::TooLate),
    }
}

/// Advances the clock to a run's mark that has arrived through every input.
pub(crate) fn follow_run(clock: &mut CityClock, mark: ProgressMark) {
    if clock.follows_run && clock.run_id == mark.run_id {
        clock.due_minute = clock.due_minute.max(mark.time_ms / MINUTE_MS);
        clock.follows_run = !mark.last;
        clock.quiet_since_ms = 0;
        clock.needs_clock &= mark.last;
    }
}

/// A mark of the wall clock that has arrived through every input.
pub(crate) struct WallClockMark {
    pub now_ms: i64,
    pub grace_ms: i64,
    /// The lowest median minute among the inputs that carry old events.
    pub old_minute: Option<i64>,
}

/// Advances the clock to a mark of the wall clock. `last_minute` returns the last minute of the city's old events, and
/// is called when such events have stopped arriving.
pub(crate) fn follow_wall_clock(
    clock: &mut CityClock,
    mark: &WallClockMark,
    last_minute: impl FnOnce() -> Option<i64>,
) {
    if !clock.needs_clock {
        return;
    }
    if clock.quiet_since_ms == 0 {
        clock.quiet_since_ms = mark.now_ms;
    }
    let quiet_ms = mark.now_ms - clock.quiet_since_ms;
    let present_minute = (mark.now_ms - mark.grace_ms) / MINUTE_MS;
    let due_minute = if clock.follows_run {
        clock.follows_run = quiet_ms < RUN_TIMEOUT_MS;
        None
    } else if clock.live_minute != 0 {
        if present_minute > clock.live_minute + LONGEST_WINDOW_MINUTES {
            clock.live_minute = 0;
            clock.needs_clock = false;
        }
        Some(present_minute)
    } else if quiet_ms > mark.grace_ms {
        clock.needs_clock = false;
        last_minute().map(|minute| minute + 1)
    } else {
        mark.old_minute
    };
    clock.due_minute = clock.due_minute.max(due_minute.unwrap_or(0).min(present_minute));
}
