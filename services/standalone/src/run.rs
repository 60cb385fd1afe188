//! `taxiflow run`: every service in one process, with a replay or the simulator as its input.

use std::{net::SocketAddr, path::PathBuf, process::ExitCode};

use taxiflow_producer::{Input, InputArgs};
use taxiflow_service::{
    CommonArgs, Settings, run_process,
    settings::{Scope, parse_address},
};

use crate::{
    real_fleet::InputKind,
    storage::StorageKind,
    system::{self, System},
};

/// With a data folder, the process also holds its checkpoints and history's buffers, so it sorts more on the disk.
const SORT_MEMORY_WITH_FOLDER_MB: u32 = 48;

pub const EXAMPLES: &str = "\
Examples:
  taxiflow run --simulate 10000
  taxiflow run data/ --speed max --taxis 500
  taxiflow run fixes.csv --timezone Europe/Rome --listen 127.0.0.1:9000
  taxiflow run fixes/ --data my-fleet
  taxiflow run 2024.zip --backfill --data my-fleet

With --data, it keeps everything in that folder. With kafka.brokers, redis.url and influx.url all set, it uses those
servers. Otherwise it keeps everything in memory.";

#[derive(Debug, Default, clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    input: InputArgs,

    /// Keep everything in this folder, and resume from it after a restart
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,

    /// Load old fixes into the folder's history alone, and then stop
    #[arg(long, requires = "data")]
    backfill: bool,

    /// Where to serve the dashboard and the API [default: 127.0.0.1:8000]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,
}

impl RunArgs {
    pub fn is_given(&self) -> bool {
        self.listen.is_some() || self.data.is_some() || self.input != InputArgs::default()
    }
}

pub fn main(common: &CommonArgs, args: &RunArgs) -> ExitCode {
    run_process(common, Scope::ALL, |settings| prepare(settings, args), |ctx, system| system.run(&ctx))
}

/// Applies the flags, runs the checks of every service, and opens the input.
fn prepare(settings: &mut Settings, args: &RunArgs) -> anyhow::Result<System> {
    args.input.apply(settings)?;
    settings.gateway.listen = args.listen.unwrap_or(settings.gateway.listen);
    let defaults = Settings::default();
    if args.data.is_some() && settings.input.sort_memory_mb == defaults.input.sort_memory_mb {
        settings.input.sort_memory_mb = SORT_MEMORY_WITH_FOLDER_MB;
    }
    system::check(settings)?;
    let storage = StorageKind::choose(settings, args.data.as_deref())?;
    let input = if args.backfill { Input::check_backfill(settings)? } else { Input::check(&args.input, settings)? };
    let input_kind = match input.is_simulation() {
        false => InputKind::Real,
        true if args.input.names_simulation() || settings.simulator.taxis != defaults.simulator.taxis => {
            InputKind::Simulation
        }
        true => InputKind::DefaultSimulation,
    };
    Ok(System { storage, input: Some(input), input_kind, ends_with_input: args.backfill })
}
