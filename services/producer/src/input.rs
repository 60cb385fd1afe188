//! What the producer has been asked to send, and the loop that sends it.

use anyhow::ensure;
use taxiflow_proto::time::now_ms;
use taxiflow_service::{Backoff, Context, Settings, Stopped, Transient};
use taxiflow_stream::SharedLog;

use crate::{args::InputArgs, backfill::backfill, read::Files, replay::replay, simulator::simulate};

/// Input that has been checked as far as it can be without reading all of it.
pub struct Input {
    job: Job,
    from_start: bool,
}

enum Job {
    Nothing,
    Simulate { taxis: u32 },
    Replay { fixes: Option<Box<Files>>, pick_ups: Option<Box<Files>> },
    Backfill(Box<Files>),
}

impl Input {
    /// Checks the files of `input.paths` and `input.requests`, or chooses the simulator if there are no files.
    ///
    /// Call [`InputArgs::apply`] on the settings first. If a path is `-`, this reads standard input to its end.
    pub fn check(args: &InputArgs, settings: &Settings) -> anyhow::Result<Self> {
        Files::check_options(settings)?;
        let has_fixes = !settings.input.paths.is_empty();
        let has_requests = !settings.input.requests.is_empty();
        ensure!(settings.geo.enabled || !has_requests, "--requests (input.requests) needs geo.enabled");

        let simulated_taxis = settings.simulator.taxis.min(settings.input.taxis.unwrap_or(u32::MAX));
        let job = if has_fixes || has_requests {
            Job::Replay {
                fixes: has_fixes.then(|| Files::open(settings).map(Box::new)).transpose()?,
                pick_ups: has_requests.then(|| Files::open_pick_ups(settings).map(Box::new)).transpose()?,
            }
        } else if simulated_taxis > 0 {
            Job::Simulate { taxis: simulated_taxis }
        } else {
            Job::Nothing
        };
        Ok(Self { job, from_start: args.from_start })
    }

    /// Checks the files of `input.paths` for a backfill, which writes only to history.
    pub fn check_backfill(settings: &Settings) -> anyhow::Result<Self> {
        ensure!(!settings.input.paths.is_empty(), "--backfill needs the files to load: give a PATH");
        Ok(Self { job: Job::Backfill(Files::open(settings)?.into()), from_start: true })
    }

    /// Lets the input decide the place, in a context that takes it from the data. Call it before any service starts.
    pub fn find_place(&mut self, ctx: &Context) -> anyhow::Result<()> {
        let inputs: Vec<&mut Box<Files>> = match &mut self.job {
            Job::Nothing => return Ok(()),
            // The simulator lays its roads around the centre that is in force.
            Job::Simulate { .. } => return ctx.finish_survey(&[]),
            Job::Replay { fixes, pick_ups } => fixes.iter_mut().chain(pick_ups).collect(),
            Job::Backfill(files) => vec![files],
        };
        if ctx.is_surveying() {
            let mut samples_of_each = inputs.iter().map(|files| files.place_samples(&ctx.settings));
            if let Some(samples) = samples_of_each.find(|samples| !samples.is_empty()) {
                ctx.finish_survey(&samples)?;
            }
        }
        let settings = ctx.current_settings();
        inputs.into_iter().for_each(|files| files.follow_place(&settings));
        Ok(())
    }

    pub fn is_simulation(&self) -> bool {
        matches!(self.job, Job::Simulate { .. })
    }

    /// Describes the input in a few words, such as `a simulated fleet of 2000 taxis`.
    pub fn describe(&self) -> String {
        let files = |count: usize| format!("{count} file{}", if count == 1 { "" } else { "s" });
        match &self.job {
            Job::Nothing => "no input of its own".into(),
            Job::Simulate { taxis } => format!("a simulated fleet of {taxis} taxis"),
            Job::Replay { fixes, pick_ups } => {
                format!("a replay of {}", files(fixes.iter().chain(pick_ups).map(|input| input.count()).sum()))
            }
            Job::Backfill(input) => format!("a backfill of {}", files(input.count())),
        }
    }
}

/// Sends the input. Returns when the log has all of it, or after a shutdown.
pub fn run(ctx: Context, log: SharedLog, input: Input) -> anyhow::Result<()> {
    let ctx = Context { settings: ctx.current_settings(), ..ctx };
    // With `--from-start`, a retry below must still resume the run that the first attempt began.
    let resume_since_ms = if input.from_start { now_ms() } else { i64::MIN };
    let mut backoff = Backoff::default();
    loop {
        let outcome = match &input.job {
            Job::Nothing => Ok(()),
            Job::Simulate { taxis } => simulate(&ctx, &*log, *taxis, resume_since_ms),
            Job::Replay { fixes, pick_ups } => {
                replay(&ctx, &*log, fixes.as_deref(), pick_ups.as_deref(), resume_since_ms)
            }
            Job::Backfill(files) => backfill(&ctx, &*log, files),
        };
        match outcome {
            Err(error) if error.is::<Stopped>() => return Ok(()),
            Err(error) if error.downcast_ref::<taxiflow_stream::Error>().is_some_and(Transient::is_transient) => {
                tracing::warn!(%error, "sending failed, and will be tried again");
            }
            outcome => return outcome,
        }
        if ctx.shutdown.wait(backoff.next_pause()) {
            return Ok(());
        }
    }
}
