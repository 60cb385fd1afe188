//! Replays files onto the raw topic, the whole fleet in the order of time.

use std::time::{Duration, Instant};

use taxiflow_proto::{
    Fix, Run,
    time::{LocalTime, now_ms},
};
use taxiflow_service::{Context, Throttle};
use taxiflow_stream::Log;

use crate::{
    input::read_fleet,
    pace::Pace,
    progress,
    read::{Files, Fleet, Order},
    runs::{RunSender, Runs},
};

/// Even a replay that never has to wait sends its part-filled blocks, and looks up, after so many fixes.
const FIXES_BETWEEN_NAPS: u64 = 1 << 16;
/// A wait longer than this gets a line in the log, lest the replay seem to hang.
const LONG_WAIT: Duration = Duration::from_secs(60);

/// Resumes the unfinished run of these fixes, unless it began before `resume_since_ms`.
pub fn replay(ctx: &Context, log: &dyn Log, files: &Files, resume_since_ms: i64) -> anyhow::Result<()> {
    let mut fleet = read_fleet(ctx, files, Order::Time)?;
    let runs = Runs::load(ctx, log)?;
    let input = format!("files {:016x}", fleet.fingerprint);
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
    let outcome = send(ctx, &mut fleet, first_place, &mut sender);
    let run = sender.close(outcome)?;
    if run.finished {
        tracing::info!("replay finished: sent {} fixes in {:.1?}", run.sent_fixes - first_place, started.elapsed());
    } else {
        tracing::info!("replay stopped after {} of {} fixes", run.sent_fixes, run.total_fixes);
    }
    Ok(())
}

fn send(ctx: &Context, fleet: &mut Fleet, first_place: u64, sender: &mut RunSender) -> anyhow::Result<()> {
    let Some(mut lane) = fleet.lanes.pop() else { return Ok(()) };
    let partitions: Vec<_> = fleet.ids.iter().map(|id| sender.partition_of(id)).collect();
    let (now_ms, settings) = (now_ms(), &ctx.settings);
    for _ in 0..first_place {
        lane.next(now_ms)?;
    }

    let bar = progress::bar("Replaying", fleet.fixes, "fixes");
    let mut pace = Pace::new(settings.producer.mode, settings.producer.speed, now_ms);
    let (started, mut place, mut long_waits) = (Instant::now(), first_place, Throttle::default());
    while let Some((taxi, fix)) = lane.next(now_ms)? {
        let wait = |due: Duration| due.checked_sub(started.elapsed());
        let due = pace.due(fix.time_ms).filter(|due| wait(*due).is_some());
        if due.is_some() || place.is_multiple_of(FIXES_BETWEEN_NAPS) {
            let time = LocalTime::new(fix.time_ms, settings.timezone);
            if let Some(long) = due.and_then(wait).filter(|wait| *wait > LONG_WAIT && long_waits.allows()) {
                tracing::info!(
                    "the next fix, of {time}, is due in {} s; --speed or --mode simulated is quicker",
                    long.as_secs()
                );
            }
            bar.set_position(place);
            bar.set_message(format!("at {time}"));
            sender.nap(Duration::ZERO)?;
            while let Some(pause) = due.and_then(wait) {
                sender.nap(pause)?;
            }
        }
        let taxiflow_fleet::Fix { time_ms, latitude, longitude, end, .. } = fix;
        sender.push(partitions[taxi], Fix { taxi_id: &fleet.ids[taxi], time_ms, latitude, longitude, end }, place)?;
        place += 1;
    }
    Ok(())
}
