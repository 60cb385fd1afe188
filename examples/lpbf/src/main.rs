//! The command line.

use std::{path::PathBuf, process::ExitCode};

use anyhow::Result;
use clap::{Parser, Subcommand};
use lpbf::{analyse, challenge::server, generator::Print, pipeline, stage};
use taxiflow_service::{CommonArgs, Context, Settings, exit_code, probes, run_process, settings::Scope};
use taxiflow_stream::{KafkaLog, MemoryLog, SharedLog};

/// The system's allocator would hand each tile's memory back to the kernel, and fault it in again for the next.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  lpbf generate tiles
  lpbf analyse tiles
  lpbf run tiles --out results
  lpbf run --server http://127.0.0.1:8866
  TAXIFLOW_KAFKA__BROKERS=localhost:9092 lpbf stage";

/// Finds defects in thermal images of laser powder bed fusion: the DEBS 2025 Grand Challenge on Taxiflow's runtime.
#[derive(Parser)]
#[command(version, after_help = EXAMPLES)]
struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the source, the stage and the sink: in memory, or on Kafka if kafka.brokers is set
    Run {
        #[command(flatten)]
        options: pipeline::Options,
        #[command(flatten)]
        common: CommonArgs,
    },
    /// Run the stage alone, on Kafka. Copies share the shards between them
    Stage(CommonArgs),
    /// Print a JSON result for each file named <layer>_<tile>.tif, in layer order
    Analyse { dir: PathBuf },
    /// Print the mean time that the three queries take for a tile of the folder
    Time { dir: PathBuf },
    /// Write tiles with planted defects into a new folder
    Generate {
        dir: PathBuf,
        #[command(flatten)]
        print: Print,
    },
    /// Serve a folder by the challenge's protocol, on loopback, and print the results that come back
    Serve {
        dir: PathBuf,
        /// 0 takes a free one
        #[arg(long, default_value_t = 8866)]
        port: u16,
    },
}

fn main() -> ExitCode {
    match Args::parse().command {
        Command::Run { options, common } => run_process(
            &common,
            Scope::SHARD_RUNTIME,
            |settings| check(settings, options.no_stage),
            |ctx, ()| pipeline::run(&ctx, &open(&ctx)?, &options),
        ),
        Command::Stage(common) => run_process(
            &common,
            Scope::SHARD_RUNTIME,
            |settings| check(settings, true),
            |ctx, ()| stage::run(&ctx, &open(&ctx)?, ctx.health.probe("stage")),
        ),
        Command::Analyse { dir } => exit_code(analyse::print_results(&dir)),
        Command::Time { dir } => exit_code(analyse::print_timing(&dir)),
        Command::Generate { dir, print } => exit_code(print.write(&dir)),
        Command::Serve { dir, port } => exit_code(server::serve(&dir, port)),
    }
}

fn check(settings: &Settings, needs_kafka: bool) -> Result<()> {
    if needs_kafka || !settings.kafka.brokers.is_empty() {
        KafkaLog::check(settings)?;
    }
    Ok(())
}

/// Probes and metrics are served only if `service.listen` says where.
fn open(ctx: &Context) -> Result<SharedLog> {
    if let Some(address) = ctx.settings.service.listen {
        probes::serve(ctx, address.port())?;
    }
    if ctx.settings.kafka.brokers.is_empty() { Ok(MemoryLog::new(ctx)) } else { KafkaLog::connect(ctx) }
}
