//! One run: the source, the stage and the sink, as threads of this process.

use std::{
    path::PathBuf,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, anyhow, ensure};
use reqwest::Url;
use taxiflow_service::{Context, Stopped};
use taxiflow_stream::{SharedLog, sink};

use crate::{
    challenge::{Create, Session},
    folder::{self, TileFile},
    messages,
    sink::Results,
    source, stage,
    tally::Tally,
};

#[derive(Debug, clap::Args)]
pub struct Options {
    /// A folder of files named <layer>_<tile>.tif
    #[arg(value_name = "DIR", required_unless_present = "server", conflicts_with = "server")]
    folder: Option<PathBuf>,
    /// Pull the tiles from the challenge's server, and post the results back
    #[arg(long, value_name = "URL", value_parser = web_address)]
    server: Option<Url>,
    /// The server's API token
    #[arg(long, env = "LPBF_TOKEN", default_value = "", hide_env_values = true, hide_default_value = true)]
    token: String,
    /// Tell the server that the session is a test
    #[arg(long)]
    test: bool,
    /// Stop after this many tiles
    #[arg(long, value_name = "N")]
    max_batches: Option<usize>,
    /// The folder for the CSV files, which replace those of an earlier run
    #[arg(long, value_name = "DIR", default_value = "lpbf-results")]
    out: PathBuf,
    /// How many tiles may be on their way at once
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    ahead: u64,
    /// Leave the analysis to `lpbf stage` processes, on Kafka
    #[arg(long)]
    pub no_stage: bool,
}

fn web_address(text: &str) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or_else(|| anyhow!("it must be like http://127.0.0.1:8866"))
}

/// Returns when every tile has its results, and prints a summary as JSON.
pub fn run(ctx: &Context, log: &SharedLog, options: &Options) -> Result<()> {
    let mut files = options.folder.as_deref().map(folder::list).transpose()?.unwrap_or_default();
    files.truncate(options.max_batches.unwrap_or(usize::MAX));
    let (apitoken, name) = (options.token.clone(), "taxiflow".to_owned());
    let create = Create { apitoken, name, test: options.test, max_batches: options.max_batches };
    let session = options.server.as_ref().map(|server| Session::create(ctx, server, &create)).transpose()?;
    let (tally, topics) = (Tally::new()?, messages::result_topics(ctx, &**log)?);
    let results = Results::create(&options.out, &tally, session.as_ref())?;
    let spec = sink::Spec {
        name: "taxiflow-lpbf-sink",
        store: "the results' folder or server",
        topics: &topics,
        delay: Duration::ZERO,
    };
    let (sink_probe, stage_probe) = (ctx.health.probe("sink"), (!options.no_stage).then(|| ctx.health.probe("stage")));

    let took = thread::scope(|scope| {
        let sink = scope.spawn(|| and_stop(ctx, || sink::run(ctx, log, sink_probe, &spec, results)));
        let stage = stage_probe.map(|probe| scope.spawn(|| and_stop(ctx, || stage::run(ctx, log, probe))));
        let fed = and_stop(ctx, || feed(ctx, log, &tally, options.ahead, session.as_ref(), files));
        for thread in stage.into_iter().chain([sink]) {
            match thread.join().map_err(|_| anyhow!("a thread panicked"))? {
                Err(error) if !error.is::<Stopped>() => return Err(error),
                _ => {}
            }
        }
        fed
    });
    let took = took.map_err(|error| match error.is::<Stopped>() {
        true => anyhow!("stopped before the last tile, so {} is incomplete", options.out.display()),
        false => error,
    })?;
    println!("{}", tally.summary(took));
    let refused = tally.update(|counts| counts.refused);
    ensure!(refused == 0, "the server refused {refused} results; all are in {}", options.out.display());
    Ok(())
}

/// When one part ends, for whatever reason, the others stop too.
fn and_stop<T>(ctx: &Context, part: impl FnOnce() -> T) -> T {
    let _stop = ctx.shutdown.on_drop();
    part()
}

/// Returns the time from the first tile to the last result.
fn feed(
    ctx: &Context,
    log: &SharedLog,
    tally: &Tally,
    ahead: u64,
    session: Option<&Session>,
    files: Vec<TileFile>,
) -> Result<Duration> {
    // The log in memory keeps little for a reader that has not come yet.
    while !ctx.health.unready().is_empty() {
        ensure!(!ctx.shutdown.wait(Duration::from_millis(5)), Stopped);
    }
    let began = Instant::now();
    if let Some(session) = session {
        session.start(ctx)?;
        source::run(ctx, log, tally, ahead, || Ok(session.next_batch(ctx)?.map(|batch| (batch.id, Ok(batch.tif)))))?;
        tracing::info!("the server says {:?}", session.end(ctx)?);
    } else {
        let mut files = files.iter().map(|file| (file.id.clone(), file.read()));
        source::run(ctx, log, tally, ahead, || Ok(files.next()))?;
    }
    Ok(began.elapsed())
}
