//! `taxiflow`: the whole system in one process, and the tools that go with it.

mod backup;
mod erased_records;
mod export;
mod feed;
mod group;
mod latency;
mod misspelt;
mod output;
mod place;
mod real_fleet;
mod run;
mod serve;
mod storage;
mod system;
mod topics;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use taxiflow_producer::ReportArgs;
use taxiflow_service::{CommonArgs, Settings, exit_code, run_process, settings::Scope};

use crate::output::print;

/// In this process, every record is allocated by one thread and freed by another, which mimalloc does far more cheaply
/// than the system allocator. The separate services gain little from mimalloc, and need half the memory without it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  taxiflow                               Simulate 2,000 taxis, and serve the dashboard on 127.0.0.1:8000
  taxiflow serve                         Take live devices, and keep everything in a data folder
  taxiflow run data/ --speed 60          Replay files, a minute each second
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
    /// Run the whole system for live devices, and keep everything in a data folder
    #[command(after_help = serve::EXAMPLES)]
    Serve(serve::ServeArgs),
    /// Copy a data folder, also while Taxiflow runs on it
    #[command(after_help = backup::EXAMPLES)]
    Backup(backup::BackupArgs),
    /// Write the positions of a data folder as CSV or Parquet, also while Taxiflow runs on it
    #[command(after_help = export::EXAMPLES)]
    Export(export::ExportArgs),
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
    /// Print every Kafka topic with its settings, and every consumer group and transactional id
    #[command(after_help = topics::EXAMPLES)]
    Topics,
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  taxiflow completions bash > ~/.local/share/bash-completion/completions/taxiflow"
    )]
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    misspelt::check_subcommand(Args::command()).unwrap_or_else(|error| error.exit());
    let Args { command, run, common } = Args::parse();
    if command.is_some() && run.is_given() {
        let message = "the options of `run` go after the subcommand";
        Args::command().error(clap::error::ErrorKind::ArgumentConflict, message).exit();
    }
    match command.unwrap_or(Command::Run(run)) {
        Command::Run(args) => run::main(&common, &args),
        Command::Serve(args) => serve::main(&common, &args),
        Command::Backup(_) if common.check => exit_code(common.settings(no_flags).map(drop)),
        Command::Backup(args) => exit_code(backup::main(&args)),
        Command::Export(args) => exit_code(export::main(&common, &args)),
        Command::Watch(args) => run_process(&common, Scope::WATCH, no_flags, |ctx, ()| watch::run(&ctx, &args)),
        Command::Latency(args) => run_process(&common, Scope::LATENCY, no_flags, |ctx, ()| latency::run(&ctx, &args)),
        Command::Report(_) if common.check => run_process(&common, Scope::REPORT, no_flags, |_, ()| Ok(())),
        Command::Report(args) => exit_code(report(&common, &args)),
        Command::Config { reference: true } => exit_code(print(Settings::reference().as_bytes())),
        Command::Config { reference: false } => {
            exit_code(common.settings(no_flags).and_then(|settings| print(settings.to_toml()?.as_bytes())))
        }
        Command::Topics => exit_code(topics::main(&common)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Args::command(), "taxiflow", &mut script);
            exit_code(print(&script))
        }
    }
}

fn no_flags(_: &mut Settings) -> anyhow::Result<()> {
    Ok(())
}

/// A report has nothing to drain, so it installs no signal handler, and Ctrl-C ends it at once.
fn report(common: &CommonArgs, args: &ReportArgs) -> anyhow::Result<()> {
    let settings = common.load(Scope::REPORT)?;
    settings.check()?;
    taxiflow_producer::report(args, settings)
}
