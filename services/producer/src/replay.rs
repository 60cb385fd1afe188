//! Replays files onto the raw topic, the whole fleet in the order of time, and ride requests in step with it.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use taxiflow_proto::{
    Fix, Run,
    time::{LocalTime, now_ms},
};
use taxiflow_service::{Context, Settings, Throttle};
use taxiflow_stream::Log;

use crate::{
    input::read_fleet,
    pace::Pace,
    pick_ups::PickUps,
    progress,
    read::{Files, Fleet, Order},
    runs::{RunSender, Runs},
};

/// Even a replay that never has to wait sends its part-filled blocks, and looks up, after so many fixes.
const FIXES_BETWEEN_NAPS: u64 = 1 << 16;
/// A wait longer than this gets a line in the log, lest the replay seem to hang.
const LONG_WAIT: Duration = Duration::from_secs(60);

/// Resumes the unfinished run of these fixes, unless it began before `resume_since_ms`.
pub fn replay(
    ctx: &Context,
    log: &dyn Log,
    files: Option<&Files>,
    pick_ups: Option<&Files>,
    resume_since_ms: i64,
) -> anyhow::Result<()> {
    let mut fleet = files.map(|files| read_fleet(ctx, files, Order::Time)).transpose()?.unwrap_or_else(Fleet::none);
    let pick_ups = pick_ups.map(|files| PickUps::read(ctx, files)).transpose()?;
    let runs = Runs::load(ctx, log)?;
    let input =
        format!("files {:016x}", fleet.fingerprint.wrapping_add(pick_ups.as_ref().map_or(0, PickUps::fingerprint)));
    let unfinished = runs.newest(&input).filter(|run| !run.finished && run.started_at_ms >= resume_since_ms);
    let (mode, speed) = (ctx.settings.producer.mode, ctx.settings.producer.speed);
    match unfinished {
        Some(run) => {
            tracing::info!("resuming after {} of {} fixes; --from-start begins anew", run.sent_fixes, fleet.fixes)
        }
        None => tracing::info!("replaying in {mode} mode at speed {speed}"),
    }
    let run = Run {
        mode: mode.to_string(),
        speed: speed.to_string(),
        fleet_size: fleet.taxis.len() as u64,
        total_fixes: fleet.fixes,
        ..unfinished.cloned().unwrap_or_else(|| runs.new_run(input))
    };

    let (first_place, started) = (run.sent_fixes, Instant::now());
    let mut sender = RunSender::open(ctx, log, runs, run)?;
    let outcome = send(ctx, &mut fleet, pick_ups, first_place, &mut sender);
    let run = sender.close(outcome)?;
    if run.finished {
        tracing::info!("replay finished: sent {} fixes in {:.1?}", run.sent_fixes - first_place, started.elapsed());
    } else {
        tracing::info!("replay stopped after {} of {} fixes", run.sent_fixes, run.total_fixes);
    }
    Ok(())
}

fn send(
    ctx: &Context,
    fleet: &mut Fleet,
    mut pick_ups: Option<PickUps>,
    first_place: u64,
    sender: &mut RunSender,
) -> anyhow::Result<()> {
    let partitions: Vec<_> = fleet.ids.iter().map(|id| sender.partition_of(id)).collect();
    let (now_ms, mut lane) = (now_ms(), fleet.lanes.pop());
    let mut next_fix = || lane.as_mut().map_or(Ok(None), |lane| lane.next(now_ms));
    for _ in 0..first_place {
        let Some((_, fix)) = next_fix()? else { break };
        while let Some((_, sent)) = due_by(&mut pick_ups, fix.time_ms) {
            sent.skip()?;
        }
    }

    let (mut waiter, mut place) = (Waiter::new(&ctx.settings, fleet.fixes, now_ms), first_place);
    loop {
        let next = next_fix()?;
        while let Some((time_ms, pick_ups)) = due_by(&mut pick_ups, next.map_or(i64::MAX, |(_, fix)| fix.time_ms)) {
            waiter.wait_for(time_ms, place, sender)?;
            pick_ups.send_next(sender)?;
        }
        let Some((taxi, taxiflow_fleet::Fix { time_ms, latitude, longitude, end, .. })) = next else { return Ok(()) };
        waiter.wait_for(time_ms, place, sender)?;
        sender.push(partitions[taxi], Fix { taxi_id: &fleet.ids[taxi], time_ms, latitude, longitude, end }, place)?;
        place += 1;
    }
}

/// The time of the next request, if it goes before a fix of this time.
#[inline]
fn due_by(pick_ups: &mut Option<PickUps>, time_ms: i64) -> Option<(i64, &mut PickUps)> {
    let pick_ups = pick_ups.as_mut()?;
    pick_ups.next_ms().filter(|&next_ms| next_ms <= time_ms).map(|next_ms| (next_ms, pick_ups))
}

/// Holds each row back until it is due, and shows how far the replay is.
struct Waiter<'a> {
    settings: &'a Settings,
    pace: Pace,
    /// Rows after this will be rejected, so they say nothing of how far the replay is.
    latest_ms: i64,
    started: Instant,
    rows: u64,
    bar: ProgressBar,
    long_waits: Throttle,
}

impl<'a> Waiter<'a> {
    fn new(settings: &'a Settings, fixes: u64, now_ms: i64) -> Self {
        Self {
            settings,
            pace: Pace::new(settings.producer.mode, settings.producer.speed, now_ms),
            latest_ms: now_ms + settings.rules.max_future.as_ms(),
            started: Instant::now(),
            rows: 0,
            bar: progress::bar("Replaying", fixes, "fixes"),
            long_waits: Throttle::default(),
        }
    }

    #[inline]
    fn wait_for(&mut self, time_ms: i64, place: u64, sender: &mut RunSender) -> anyhow::Result<()> {
        if time_ms <= self.latest_ms {
            sender.reach(time_ms);
        }
        let wait = |due: Duration| due.checked_sub(self.started.elapsed());
        let due = self.pace.due(time_ms).filter(|due| wait(*due).is_some());
        if due.is_some() || self.rows.is_multiple_of(FIXES_BETWEEN_NAPS) {
            let time = LocalTime::new(time_ms, self.settings.timezone);
            if let Some(long) = due.and_then(wait).filter(|wait| *wait > LONG_WAIT && self.long_waits.allows()) {
                tracing::info!(
                    "the next fix, of {time}, is due in {} s; --speed or --mode simulated is quicker",
                    long.as_secs()
                );
            }
            self.bar.set_position(place);
            self.bar.set_message(format!("at {time}"));
            sender.nap(Duration::ZERO)?;
            while let Some(pause) = due.and_then(wait) {
                sender.nap(pause)?;
            }
        }
        self.rows += 1;
        Ok(())
    }
}
