//! Which events a city takes, and when its minutes are complete. All of it follows from the records alone.
//!
//! A city keeps one time. While a run sends it events, the run's marks say what that is. Otherwise live events close
//! their minutes by the wall clock, and old ones by where most of them have come to.

use taxiflow_hex::WINDOWS;
use taxiflow_proto::{CityClock, CityEvents, ProgressMark};

use crate::{MINUTE_MS, metrics::Dropped};

/// The longest window.
pub(crate) const MEMORY_MINUTES: i64 = WINDOWS[WINDOWS.len() - 1] as i64;
/// Events with no run that are this far from a city's time belong to another time altogether.
const FAR_MINUTES: i64 = 6 * 60;
/// A run that has sent nothing for so long, while others have, gives up the city.
const RUN_PATIENCE_MS: i64 = 2 * MINUTE_MS;

/// What becomes of some events.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    OnTime,
    /// They count in the minutes that are still to close.
    Late,
    /// The city forgets all else, and begins with these.
    Anew,
    Drop(Dropped),
}

/// `run_has_ended` is whether their lane has had the last mark of their run.
pub(crate) fn admit(clock: &mut CityClock, events: &CityEvents, run_has_ended: bool) -> Verdict {
    let lead = clock.open_minute.map_or(0, |open| events.minute.saturating_sub(open));
    let mut anew = false;
    if events.run_id == 0 {
        anew = lead < -FAR_MINUTES && !clock.follows_run && !clock.needs_clock;
    } else if run_has_ended {
        return Verdict::Drop(Dropped::OtherRun);
    } else if clock.follows_run && events.run_id < clock.run_id {
        clock.needs_clock = true;
        return Verdict::Drop(Dropped::OtherRun);
    } else {
        anew |= !clock.follows_run || events.run_id > clock.run_id;
    }
    if anew {
        let (city, run_id) = (events.city.clone(), events.run_id);
        *clock = CityClock { city, run_id, follows_run: run_id != 0, ..CityClock::default() };
    }

    clock.needs_clock |= events.run_id == 0;
    if events.live {
        clock.live_minute = clock.live_minute.max(events.minute);
    }
    if events.run_id != 0 || !clock.follows_run {
        clock.quiet_since_ms = 0;
    }
    match lead {
        _ if anew => Verdict::Anew,
        FAR_MINUTES.. if clock.follows_run && events.run_id == 0 => Verdict::Drop(Dropped::OtherRun),
        0.. => Verdict::OnTime,
        _ if lead > -MEMORY_MINUTES => Verdict::Late,
        _ => Verdict::Drop(Dropped::TooLate),
    }
}

/// A run's mark has come through every lane.
pub(crate) fn follow_run(clock: &mut CityClock, mark: ProgressMark) {
    if clock.follows_run && clock.run_id == mark.run_id {
        clock.due_minute = clock.due_minute.max(mark.time_ms / MINUTE_MS);
        (clock.follows_run, clock.quiet_since_ms) = (!mark.last, 0);
        clock.needs_clock &= mark.last;
    }
}

/// The wall clock's mark, when it has come through every lane.
pub(crate) struct Tick {
    pub now_ms: i64,
    pub grace_ms: i64,
    /// The lowest of those that lanes with old events have given.
    pub old_minute: Option<i64>,
}

/// `last_minute` is asked where the city's old events end, once they have stopped coming.
pub(crate) fn follow_wall(clock: &mut CityClock, tick: &Tick, last_minute: impl FnOnce() -> Option<i64>) {
    if !clock.needs_clock {
        return;
    }
    if clock.quiet_since_ms == 0 {
        clock.quiet_since_ms = tick.now_ms;
    }
    let (quiet_ms, present) = (tick.now_ms - clock.quiet_since_ms, (tick.now_ms - tick.grace_ms) / MINUTE_MS);
    let due_minute = if clock.follows_run {
        clock.follows_run = quiet_ms < RUN_PATIENCE_MS;
        None
    } else if clock.live_minute != 0 {
        if present > clock.live_minute + MEMORY_MINUTES {
            (clock.live_minute, clock.needs_clock) = (0, false);
        }
        Some(present)
    } else if quiet_ms > tick.grace_ms {
        clock.needs_clock = false;
        last_minute().map(|minute| minute + 1)
    } else {
        tick.old_minute
    };
    clock.due_minute = clock.due_minute.max(due_minute.unwrap_or(0).min(present));
}
