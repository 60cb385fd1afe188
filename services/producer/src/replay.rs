//! Replays files onto the raw topic. The fixes of all taxis and the ride requests go out in the order of time.

use std::time::Instant;

use taxiflow_proto::{Run, time::now_ms};
use taxiflow_service::Context;
use taxiflow_stream::Log;

use crate::{
    load,
    pacer::Pacer,
    pick_ups::PickUps,
    read::{Files, Order, SortedInput},
    run_sender::RunSender,
    runs::StoredRuns,
};

/// Replays the files. An unfinished run of the same fixes is resumed, unless it began before `resume_since_ms`.
pub fn replay(
    ctx: &Context,
    log: &dyn Log,
    fix_files: Option<&Files>,
    pick_up_files: Option<&Files>,
    resume_since_ms: i64,
) -> anyhow::Result<()> {
    let mut input = match fix_files {
        Some(files) => load::fixes(ctx, files, Order::Time)?,
        None => SortedInput::empty(),
    };
    let pick_ups = pick_up_files.map(|files| PickUps::new(load::pick_ups(ctx, files)?)).transpose()?;

    let runs = StoredRuns::load(ctx, log)?;
    let fingerprint = input.fingerprint.wrapping_add(pick_ups.as_ref().map_or(0, PickUps::fingerprint));
    let input_name = format!("files {fingerprint:016x}");
    let unfinished = runs.newest(&input_name).filter(|run| !run.finished && run.started_at_ms >= resume_since_ms);
    let mode = ctx.settings.producer.mode;
    let speed = ctx.settings.producer.speed;
    match unfinished {
        Some(run) => tracing::info!(
            sent_fixes = run.sent_fixes,
            total_fixes = input.fix_count,
            "resuming the replay; --from-start begins anew"
        ),
        None => tracing::info!(%mode, %speed, "replaying"),
    }
    let run = Run {
        mode: mode.to_string(),
        speed: speed.to_string(),
        fleet_size: input.taxis.len() as u64,
        total_fixes: input.fix_count,
        ..unfinished.cloned().unwrap_or_else(|| runs.new_run(input_name))
    };

    let first_sequence = run.sent_fixes;
    let started = Instant::now();
    let mut sender = RunSender::open(ctx, log, runs, run)?;
    let outcome = send(ctx, &mut input, pick_ups, first_sequence, &mut sender);
    let run = sender.close(outcome)?;
    if run.finished {
        let seconds = started.elapsed().as_millis() as f64 / 1000.0;
        tracing::info!(sent_fixes = run.sent_fixes - first_sequence, seconds, "replay finished");
    } else {
        tracing::info!(sent_fixes = run.sent_fixes, total_fixes = run.total_fixes, "replay stopped");
    }
    Ok(())
}

/// Sends the fixes from `first_sequence` on. A ride request goes before the fixes that have the same time.
fn send(
    ctx: &Context,
    input: &mut SortedInput,
    mut pick_ups: Option<PickUps>,
    first_sequence: u64,
    sender: &mut RunSender,
) -> anyhow::Result<()> {
    let partitions: Vec<_> = input.ids.iter().map(|id| sender.partition_of(id)).collect();
    let started_at_ms = now_ms();
    let mut stream = input.streams.pop();
    let mut next_fix = || stream.as_mut().map_or(Ok(None), |stream| stream.next());

    // A resumed run skips the fixes and requests that it has already sent.
    for _ in 0..first_sequence {
        let Some(fix) = next_fix()? else { break };
        while let Some(pick_ups) = &mut pick_ups
            && pick_ups.next_time_until(fix.measurement.time_ms).is_some()
        {
            pick_ups.advance()?;
        }
    }

    let mut pacer = Pacer::new(&ctx.settings, input.fix_count, started_at_ms);
    let mut sequence = first_sequence;
    loop {
        let fix = next_fix()?;
        let fix_time_ms = fix.map_or(i64::MAX, |fix| fix.measurement.time_ms);
        while let Some(pick_ups) = &mut pick_ups
            && let Some(time_ms) = pick_ups.next_time_until(fix_time_ms)
        {
            pacer.wait_until_due(time_ms, sequence, sender)?;
            pick_ups.send_next(sender)?;
        }
        let Some(fix) = fix else { return Ok(()) };
        pacer.wait_until_due(fix_time_ms, sequence, sender)?;
        sender.push(partitions[fix.taxi], &input.ids[fix.taxi], fix, sequence)?;
        sequence += 1;
    }
}
