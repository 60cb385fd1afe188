//! `taxiflow serve`: every service in one process, for live devices, with everything kept in a data folder.

use std::{net::SocketAddr, path::PathBuf, process::ExitCode};

use anyhow::ensure;
use taxiflow_service::{
    CommonArgs, Settings, run_process,
    settings::{Scope, parse_address},
};

use crate::{
    real_fleet::InputKind,
    storage::{StorageKind, folder_or_usual},
    system::{self, System},
};

pub const EXAMPLES: &str = "\
Examples:
  taxiflow serve
  taxiflow serve --data /var/lib/taxiflow --config taxiflow.toml
  TAXIFLOW_GATEWAY__ADMIN_TOKENS=… TAXIFLOW_GATEWAY__INGEST_TOKENS=… taxiflow serve --listen 0.0.0.0:8000";

#[derive(Debug, clap::Args)]
pub struct ServeArgs {
    /// The folder that keeps everything [default: ~/.local/share/taxiflow, or the platform's usual place]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,

    /// Where to serve the dashboard and the API [default: 127.0.0.1:8000]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    listen: Option<SocketAddr>,
}

pub fn main(common: &CommonArgs, args: &ServeArgs) -> ExitCode {
    run_process(common, Scope::ALL, |settings| prepare(settings, args), |ctx, system| system.run(&ctx))
}

fn prepare(settings: &mut Settings, args: &ServeArgs) -> anyhow::Result<System> {
    ensure!(
        settings.input.paths.is_empty() && settings.input.requests.is_empty(),
        "`serve` takes live devices only. Unset input.paths and input.requests, or use `taxiflow run --data DIR`"
    );
    settings.simulator.taxis = 0;
    settings.gateway.listen = args.listen.unwrap_or(settings.gateway.listen);
    system::check(settings)?;
    let storage = StorageKind::choose(settings, Some(&folder_or_usual(args.data.as_deref())?))?;
    Ok(System { storage, input: None, input_kind: InputKind::Real, ends_with_input: false })
}
