//! What the producer has been asked to send, and the loop that sends it.

use anyhow::ensure;
use taxiflow_proto::time::{LocalTime, now_ms};
use taxiflow_service::{Backoff, Context, Settings, Stopped, Transient};
use taxiflow_stream::SharedLog;

use crate::{
    InputArgs,
    backfill::backfill,
    read::{Files, Fleet, Order},
    replay::replay,
    simulator::simulate,
};

/// Input that has been checked as far as it can be without reading all of it.
pub struct Input {
    job: Job,
    from_start: bool,
}

enum Job {
    Nothing,
    Simulate(u32),
    Replay { fixes: Option<Box<Files>>, pick_ups: Option<Box<Files>> },
    Backfill(Box<Files>),
}

impl Input {
    /// The files of `input.paths` and `input.requests`, or else the simulator. Call [`InputArgs::apply`] on the settings first.
    /// Standard input is read to its end here.
    pub fn check(args: &InputArgs, settings: &Settings) -> anyhow::Result<Self> {
        Files::check_options(settings)?;
        let (has_fixes, has_requests) = (!settings.input.paths.is_empty(), !settings.input.requests.is_empty());
        ensure!(settings.geo.enabled || !has_requests, "--requests (input.requests) needs geo.enabled");
        let job = match settings.simulator.taxis.min(settings.input.taxis.unwrap_or(u32::MAX)) {
            _ if has_fixes || has_requests => Job::Replay {
                fixes: has_fixes.then(|| Files::open(settings).map(Box::new)).transpose()?,
                pick_ups: has_requests.then(|| Files::open_pick_ups(settings).map(Box::new)).transpose()?,
            },
            0 => Job::Nothing,
            taxis => Job::Simulate(taxis),
        };
        Ok(Self { job, from_start: args.from_start })
    }

    /// The files of `input.paths`, for history alone.
    pub fn check_backfill(settings: &Settings) -> anyhow::Result<Self> {
        ensure!(!settings.input.paths.is_empty(), "--backfill needs the files to load: give a PATH");
        Ok(Self { job: Job::Backfill(Files::open(settings)?.into()), from_start: true })
    }

    /// A few words for a person, such as `a simulated fleet of 2000 taxis`.
    pub fn describe(&self) -> String {
        let files = |count: usize| format!("{count} file{}", if count == 1 { "" } else { "s" });
        match &self.job {
            Job::Nothing => "no input of its own".into(),
            Job::Simulate(taxis) => format!("a simulated fleet of {taxis} taxis"),
            Job::Replay { fixes, pick_ups } => {
                format!("a replay of {}", files(fixes.iter().chain(pick_ups).map(|input| input.count()).sum()))
            }
            Job::Backfill(input) => format!("a backfill of {}", files(input.count())),
        }
    }
}

/// Sends the input. Returns when the log has all of it, or after a shutdown.
pub fn run(ctx: Context, log: SharedLog, input: Input) -> anyhow::Result<()> {
    // The run that this call begins may be resumed by it, even with `--from-start`.
    let resume_since_ms = if input.from_start { now_ms() } else { i64::MIN };
    let mut backoff = Backoff::default();
    loop {
        let outcome = match &input.job {
            Job::Nothing => Ok(()),
            Job::Simulate(taxis) => simulate(&ctx, &*log, *taxis, resume_since_ms),
            Job::Replay { fixes, pick_ups } => {
                replay(&ctx, &*log, fixes.as_deref(), pick_ups.as_deref(), resume_since_ms)
            }
            Job::Backfill(files) => backfill(&ctx, &*log, files),
        };
        match outcome {
            Err(error) if error.is::<Stopped>() => return Ok(()),
            Err(error) if error.downcast_ref::<taxiflow_stream::Error>().is_some_and(Transient::is_transient) => {
                tracing::warn!("sending failed, and will be tried again: {error}");
            }
            outcome => return outcome,
        }
        if ctx.shutdown.wait(backoff.next_pause()) {
            return Ok(());
        }
    }
}

/// Reads the files, and logs what was found. Meanwhile the producer is not ready.
pub(crate) fn read_fleet(ctx: &Context, files: &Files, order: Order) -> anyhow::Result<Fleet> {
    let probe = ctx.health.probe("producer");
    probe.not_ready("reading the files");
    let fleet = files.read(order, &ctx.shutdown)?;
    report_findings(ctx, &fleet);
    let zone = ctx.settings.timezone;
    let (first, last) = (LocalTime::new(*fleet.times_ms.start(), zone), LocalTime::new(*fleet.times_ms.end(), zone));
    tracing::info!("read {} fixes of {} taxis, from {first} to {last} ({zone})", fleet.fixes, fleet.taxis.len());
    Ok(fleet)
}

pub(crate) fn report_findings(ctx: &Context, fleet: &Fleet) {
    ctx.metrics
        .counter("producer_bad_rows", "Rows of files that were skipped as unreadable", &[])
        .inc_by(fleet.bad_rows);
    fleet.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    fleet.layouts.iter().for_each(|layout| tracing::info!("columns: {layout}"));
}
