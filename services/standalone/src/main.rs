//! `taxiflow`: the whole system in one process, and the tools that go with it.

mod crew;
mod feed;
mod latency;
mod run;
mod watch;

use std::{io::Write, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand};
use taxiflow_producer::ReportArgs;
use taxiflow_service::{CommonArgs, Settings, exit_code};

/// Here every record is made by one thread and freed by another, which mimalloc does far more cheaply. The separate
/// services gain little from it, and need half the memory without.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  taxiflow                               Simulate 2,000 taxis, and serve the dashboard on 127.0.0.1:8000
  taxiflow run data/ --speed 60          Replay files, a minute each second
  taxiflow run --simulate 0              No input of its own: wait for live devices
  taxiflow report data/ > taxis.csv      A row for each taxi, with no servers
  taxiflow watch                         Tail the live feed of a running system
  taxiflow config --config my.toml       Print the settings in force";

/// Watches a taxi fleet live: speed, distance, alerts and totals, on a map
#[derive(Parser)]
#[command(name = "taxiflow", version, after_help = EXAMPLES)]
struct Args {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    run: run::RunArgs,

    #[command(flatten)]
    common: CommonArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole system on files or a simulated fleet. This is the default
    #[command(after_help = run::EXAMPLES)]
    Run(run::RunArgs),
    /// Apply the rules to files, and print a CSV row for each taxi
    Report(ReportArgs),
    /// Tail a gateway's live feed
    Watch(watch::WatchArgs),
    /// Measure the time from sending to processing in a running deployment
    Latency(latency::LatencyArgs),
    /// Print the settings in force, with secrets masked
    Config {
        /// Print every setting with its default and meaning instead, as Markdown
        #[arg(long)]
        reference: bool,
    },
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  taxiflow completions bash > ~/.local/share/bash-completion/completions/taxiflow"
    )]
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let Args { command, run, common } = Args::parse();
    if command.is_some() && run.is_given() {
        let message = "the options of `run` go after the subcommand";
        Args::command().error(clap::error::ErrorKind::ArgumentConflict, message).exit();
    }
    let settings = || common.settings(|_| Ok(()));
    match command.unwrap_or(Command::Run(run)) {
        Command::Run(args) => run::main(&common, &args),
        Command::Watch(args) => taxiflow_service::main(&common, |_| Ok(()), |ctx| watch::run(&ctx, &args)),
        Command::Latency(args) => taxiflow_service::main(&common, |_| Ok(()), |ctx| latency::run(&ctx, &args)),
        Command::Report(_) if common.check => taxiflow_service::main(&common, |_| Ok(()), |_| Ok(())),
        Command::Report(args) => exit_code(settings().and_then(|settings| taxiflow_producer::report(&args, settings))),
        Command::Config { reference: true } => exit_code(print(Settings::reference().as_bytes())),
        Command::Config { reference: false } => {
            exit_code(settings().and_then(|settings| print(settings.to_toml()?.as_bytes())))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Args::command(), "taxiflow", &mut script);
            exit_code(print(&script))
        }
    }
}

/// A reader that has had enough, such as `head`, is no error.
fn print(text: &[u8]) -> anyhow::Result<()> {
    match std::io::stdout().write_all(text) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Err(taxiflow_service::Stopped.into()),
        written => Ok(written?),
    }
}
