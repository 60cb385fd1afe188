//! Sends a simulated fleet onto the raw topic.
//!
//! The simulation begins some time in the past. This head start is sent as fast as possible, and after it the simulator
//! follows the clock.
//!
//! The fleet depends only on its settings and on the time since its run began. So a restarted simulator resumes by
//! simulating the same fleet up to the present, and sending the fixes that the run has not sent yet.

mod city;
mod device;
mod habits;
mod report;
mod riders;
mod taxi;
mod traffic;

use std::time::Duration;

use taxiflow_proto::{Event, Run, time::now_ms};
use taxiflow_service::{
    Context, Settings,
    settings::{ReplayMode, ReplaySpeed},
};
use taxiflow_stream::Log;
use xxhash_rust::xxh3::xxh3_64;

use self::{
    report::Report,
    traffic::{Step, Traffic, has_habits},
};
use crate::{coordinates::Coordinates, run_sender::RunSender, runs::StoredRuns};

const INPUT_PREFIX: &str = "simulator ";
/// A run is not resumed if it would take more steps than this to reach the present. That many take some seconds.
const MAX_RESUMED_STEPS: i64 = 100_000_000;
/// A large fleet leaves out rounds of its head start, so that the head start has no more fixes than this.
const MAX_HEAD_START_FIXES: u64 = 5_000_000;
/// After this many steps, even a simulator that is behind the clock sends its blocks and checks for a shutdown.
const STEPS_BETWEEN_SENDS: u64 = 1 << 15;

/// Simulates until a shutdown. The last simulation is resumed, unless it began before `resume_since_ms`.
pub fn simulate(ctx: &Context, log: &dyn Log, taxis: u32, resume_since_ms: i64) -> anyhow::Result<()> {
    let settings = &*ctx.settings;
    let runs = StoredRuns::load(ctx, log)?;
    let input = input_name(settings, taxis);
    let head_start_ms = settings.simulator.head_start.as_ms();
    let steps_so_far = |run: &Run| {
        let age_ms = now_ms().saturating_sub(run.started_at_ms).saturating_add(head_start_ms);
        (age_ms / settings.simulator.interval.as_ms()).saturating_mul(taxis.into())
    };
    let resumable = |run: &&Run| {
        run.input == input
            && run.started_at_ms >= resume_since_ms
            && (0..MAX_RESUMED_STEPS).contains(&steps_so_far(run))
    };

    if settings.producer.mode != ReplayMode::Actual || settings.producer.speed != ReplaySpeed::Times(1.0) {
        tracing::info!("the simulator follows the clock; the replay's speed and mode apply only to files");
    }

    let mut send_from_ms = now_ms() - head_start_ms;
    let run = if let Some(run) = runs.newest("").filter(resumable) {
        tracing::info!(taxis, "resuming the simulation; --from-start begins anew");
        run.clone()
    } else {
        tracing::info!(taxis, "simulating");
        // History holds the last simulation up to its stop. A second track for the same time would zigzag on the map.
        send_from_ms = send_from_ms.max(runs.last_stored_ms(INPUT_PREFIX).unwrap_or(0));
        Run { mode: "actual".into(), speed: "1".into(), fleet_size: taxis.into(), ..runs.new_run(input) }
    };

    let window =
        Window { begins_at_ms: run.started_at_ms - head_start_ms, first_sequence: run.sent_fixes, send_from_ms };
    let mut sender = RunSender::open(ctx, log, runs, run)?;
    let outcome = send(settings, taxis, &window, &mut sender);
    sender.close(outcome).map(drop)
}

/// Returns the name of the run's input. The name changes with every setting that changes the fixes.
fn input_name(settings: &Settings, taxis: u32) -> String {
    let rules = &settings.rules;
    let habits = has_habits(settings);
    let fleet = format!("{taxis} {:?} {habits} {} {}", settings.simulator, rules.centre_lat, rules.centre_lon);
    format!("{INPUT_PREFIX}{:016x}", xxh3_64(fleet.as_bytes()))
}

/// When the simulation begins, and which part of it is still to be sent.
struct Window {
    begins_at_ms: i64,
    /// A resumed run has already sent the fixes before this sequence number.
    first_sequence: u64,
    /// Steps that are due before this time are simulated but not sent.
    send_from_ms: i64,
}

fn send(settings: &Settings, taxis: u32, window: &Window, sender: &mut RunSender) -> anyhow::Result<()> {
    let mut traffic = Traffic::new(settings, taxis, window.begins_at_ms);
    let ids: Vec<_> = (1..=taxis).map(|number| number.to_string()).collect();
    let partitions: Vec<_> = ids.iter().map(|id| sender.partition_of(id)).collect();
    let head_start_rounds =
        (settings.simulator.head_start.as_ms() / settings.simulator.interval.as_ms()).unsigned_abs();
    let rounds_per_fix = (head_start_rounds * u64::from(taxis)).div_ceil(MAX_HEAD_START_FIXES).max(1);

    let started_ms = now_ms();
    let mut clock_ms = started_ms;
    let mut report = Report::default();
    // Each fix takes a sequence number, and so does a step that has no fix.
    let mut next_sequence = 0;
    sender.set_catching_up(true)?;
    for steps in 0_u64.. {
        let due_ms = traffic.next_step_at_ms();
        sender.set_watermark(due_ms);
        if steps.is_multiple_of(STEPS_BETWEEN_SENDS) {
            sender.send_and_sleep(Duration::ZERO)?;
        }
        if due_ms >= started_ms {
            sender.set_catching_up(false)?;
        }
        while due_ms > clock_ms {
            sender.send_and_sleep(Duration::from_millis((due_ms - now_ms()).try_into().unwrap_or(0)))?;
            clock_ms = now_ms();
        }
        let Step { round, taxi } = traffic.step(&mut report);
        let sequence = next_sequence;
        next_sequence += report.fixes.len().max(1) as u64;
        let is_unsent = sequence >= window.first_sequence && due_ms >= window.send_from_ms;
        while let Some(rider) = traffic.next_rider() {
            if is_unsent {
                let id = &format!("rider-{}", rider.number);
                let product = rider.product;
                let Coordinates { latitude, longitude } = traffic.coordinates(rider.position);
                sender.push_request(&Event {
                    id,
                    time_ms: due_ms,
                    latitude,
                    longitude,
                    product,
                    ..Event::default()
                })?;
            }
        }
        // A heartbeat says that the device is alive now, so one from the past means nothing.
        if report.heartbeat && due_ms >= started_ms {
            sender.push_heartbeat(partitions[taxi], &ids[taxi]);
        }
        let is_round_left_out = due_ms < started_ms && !round.is_multiple_of(rounds_per_fix);
        for (fix, sequence) in report.fixes.iter().zip(sequence..) {
            // A buffer may reach back into the time that is not sent.
            let is_skipped =
                due_ms < window.send_from_ms || (window.begins_at_ms..window.send_from_ms).contains(&fix.time_ms);
            if sequence >= window.first_sequence && !is_skipped && (fix.end || !is_round_left_out) {
                sender.push(partitions[taxi], &ids[taxi], traffic.input_fix(taxi, fix), sequence)?;
            }
        }
    }
    Ok(())
}
