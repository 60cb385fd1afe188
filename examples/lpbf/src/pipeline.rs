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
    challenge::{CreateRequest, Session},
    folder::{self, TileFile},
    messages,
    progress::RunProgress,
    sink::ResultSink,
    source::{self, FetchedTile},
    stage,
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
    let apitoken = options.token.clone();
    let name = "taxiflow".to_owned();
    let create = CreateRequest { apitoken, name, test: options.test, max_batches: options.max_batches };
    let session = options.server.as_ref().map(|server| Session::create(ctx, server, &create)).transpose()?;
    let progress = RunProgress::new()?;
    let topics = messages::result_topics(ctx, &**log)?;
    let results = ResultSink::create(&options.out, &progress, session.as_ref())?;
    let spec = sink::Spec {
        name: "taxiflow-lpbf-sink",
        store: "the results' folder or server",
        topics: &topics,
        delay: Duration::ZERO,
    };
    let sink_probe = ctx.health.probe("sink");
    let stage_probe = (!options.no_stage).then(|| ctx.health.probe("stage"));

    let took = thread::scope(|scope| {
        let sink = scope.spawn(|| run_then_stop(ctx, || sink::run(ctx, log, sink_probe, &spec, results)));
        let stage = stage_probe.map(|probe| scope.spawn(|| run_then_stop(ctx, || stage::run(ctx, log, probe))));
        let source_result =
            run_then_stop(ctx, || run_source(ctx, log, &progress, options.ahead, session.as_ref(), files));
        for thread in stage.into_iter().chain([sink]) {
            match thread.join().map_err(|_| anyhow!("a thread panicked"))? {
                Err(error) if !error.is::<Stopped>() => return Err(error),
                _ => {}
            }
        }
        source_result
    });
    let took = took.map_err(|error| match error.is::<Stopped>() {
        true => anyhow!("stopped before the last tile, so {} is incomplete", options.out.display()),
        false => error,
    })?;
    println!("{}", progress.summary(took));
    let refused = progress.update(|counts| counts.refused);
    ensure!(refused == 0, "the server refused {refused} results; all are in {}", options.out.display());
    Ok(())
}

/// Runs one part of the pipeline. When that part ends, for any reason, the other parts stop too.
fn run_then_stop<T>(ctx: &Context, part: impl FnOnce() -> T) -> T {
    let _stop = ctx.shutdown.on_drop();
    part()
}

/// Runs the source, and returns the time from the first tile to the last result.
fn run_source(
    ctx: &Context,
    log: &SharedLog,
    progress: &RunProgress,
    ahead: u64,
    session: Option<&Session>,
    files: Vec<TileFile>,
) -> Result<Duration> {
    // The log in memory keeps few records for a reader that has not started, so the source waits for the other parts.
    while !ctx.health.unready().is_empty() {
        ensure!(!ctx.shutdown.wait(Duration::from_millis(5)), Stopped);
    }
    let began = Instant::now();
    if let Some(session) = session {
        session.start(ctx)?;
        let next = || Ok(session.next_batch(ctx)?.map(|batch| FetchedTile { id: batch.id, file: Ok(batch.tif) }));
        source::run(ctx, log, progress, ahead, next)?;
        // The session must end even if the log level leaves this line out.
        let summary = session.end(ctx)?;
        tracing::info!(?summary, "the server says that the session has ended");
    } else {
        let mut files = files.iter().map(|file| FetchedTile { id: file.id.clone(), file: file.read() });
        source::run(ctx, log, progress, ahead, || Ok(files.next()))?;
    }
    Ok(began.elapsed())
}
