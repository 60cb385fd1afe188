//! Sends a simulated fleet onto the raw topic: first its head start, as fast as it goes, and then in step with the clock.
//!
//! The fleet is a function of its settings and of the time since its run began. So a restarted simulator resumes by
//! driving the same fleet up to the present, and sending what its last run had not.

mod city;
mod riders;
mod taxi;
mod traffic;

use std::time::Duration;

use taxiflow_proto::{Event, Fix, Run, time::now_ms};
use taxiflow_service::{
    Context, Settings,
    settings::{ReplayMode, ReplaySpeed},
};
use taxiflow_stream::Log;
use xxhash_rust::xxh3::xxh3_64;

use self::traffic::{Report, Traffic, Turn};
use crate::runs::{RunSender, Runs};

const INPUT_PREFIX: &str = "simulator ";
/// A run that would take more turns than this to drive up to the present, some seconds' work, is not resumed.
const MAX_RESUMED_TURNS: i64 = 100_000_000;
/// A large fleet leaves out rounds of its head start, so as to send no more fixes than this for it.
const MAX_HEAD_START_FIXES: u64 = 5_000_000;
const TURNS_BETWEEN_NAPS: u64 = 1 << 15;

/// Goes on until a shutdown. Resumes the last simulation, unless it began before `resume_since_ms`.
pub fn simulate(ctx: &Context, log: &dyn Log, taxis: u32, resume_since_ms: i64) -> anyhow::Result<()> {
    let (settings, runs) = (&*ctx.settings, Runs::load(ctx, log)?);
    let (input, head_start_ms) = (input_name(settings, taxis), settings.simulator.head_start.as_ms());
    let turns_so_far = |run: &Run| {
        let age_ms = now_ms().saturating_sub(run.started_at_ms).saturating_add(head_start_ms);
        (age_ms / settings.simulator.interval.as_ms()).saturating_mul(taxis.into())
    };
    let resumable = |run: &&Run| {
        run.input == input
            && run.started_at_ms >= resume_since_ms
            && (0..MAX_RESUMED_TURNS).contains(&turns_so_far(run))
    };

    if (settings.producer.mode, settings.producer.speed) != (ReplayMode::Actual, ReplaySpeed::Times(1.0)) {
        tracing::info!("the simulator follows the clock; the replay's speed and mode apply only to files");
    }

    let mut send_from_ms = now_ms() - head_start_ms;
    let run = if let Some(run) = runs.newest("").filter(resumable) {
        tracing::info!("resuming the simulation of {taxis} taxis; --from-start begins anew");
        run.clone()
    } else {
        tracing::info!("simulating {taxis} taxis");
        // History has the drives of the last simulation until it stopped, and two at once would zigzag.
        send_from_ms = send_from_ms.max(runs.last_heard_ms(INPUT_PREFIX).unwrap_or(0));
        Run { mode: "actual".into(), speed: "1".into(), fleet_size: taxis.into(), ..runs.new_run(input) }
    };

    let window = Window { begins_at_ms: run.started_at_ms - head_start_ms, first_place: run.sent_fixes, send_from_ms };
    let mut sender = RunSender::open(ctx, log, runs, run)?;
    let outcome = send(settings, taxis, &window, &mut sender);
    sender.close(outcome).map(drop)
}

/// Differs whenever the fixes would.
fn input_name(settings: &Settings, taxis: u32) -> String {
    let fleet = format!("{taxis} {:?} {} {}", settings.simulator, settings.rules.centre_lat, settings.rules.centre_lon);
    format!("{INPUT_PREFIX}{:016x}", xxh3_64(fleet.as_bytes()))
}

/// When the simulation begins, and which part of it is still to be sent.
struct Window {
    begins_at_ms: i64,
    first_place: u64,
    send_from_ms: i64,
}

fn send(settings: &Settings, taxis: u32, window: &Window, sender: &mut RunSender) -> anyhow::Result<()> {
    let mut traffic = Traffic::new(settings, taxis);
    let ids: Vec<_> = (1..=taxis).map(|number| number.to_string()).collect();
    let partitions: Vec<_> = ids.iter().map(|id| sender.partition_of(id)).collect();
    let head_start_rounds =
        (settings.simulator.head_start.as_ms() / settings.simulator.interval.as_ms()).unsigned_abs();
    let rounds_per_fix = (head_start_rounds * u64::from(taxis)).div_ceil(MAX_HEAD_START_FIXES).max(1);

    let (started_ms, mut clock_ms) = (now_ms(), now_ms());
    for place in 0_u64.. {
        let due_ms = window.begins_at_ms + traffic.next_after_ms();
        sender.reach(due_ms);
        if place.is_multiple_of(TURNS_BETWEEN_NAPS) {
            sender.nap(Duration::ZERO)?;
        }
        while due_ms > clock_ms {
            sender.nap(Duration::from_millis((due_ms - now_ms()).try_into().unwrap_or(0)))?;
            clock_ms = now_ms();
        }
        let Turn { taxi, round, report } = traffic.take_turn();
        let is_unsent = place >= window.first_place && due_ms >= window.send_from_ms;
        while let Some((rider, (latitude, longitude))) = traffic.next_rider() {
            if is_unsent {
                let (id, product) = (&format!("rider-{}", rider.number), rider.product);
                sender.request(&Event { id, time_ms: due_ms, latitude, longitude, product, ..Event::default() })?;
            }
        }
        let Some(Report { after_ms, latitude, longitude, end }) = report else { continue };
        let is_left_out = due_ms < started_ms && !round.is_multiple_of(rounds_per_fix) && !end;
        if is_unsent && !is_left_out {
            let fix = Fix { taxi_id: &ids[taxi], time_ms: window.begins_at_ms + after_ms, latitude, longitude, end };
            sender.push(partitions[taxi], fix, place)?;
        }
    }
    Ok(())
}
