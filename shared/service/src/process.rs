//! The life of a process: settings, logs, signals and the exit code.

use std::{path::PathBuf, process::ExitCode, time::Duration};

use signal_hook::{
    consts::{SIGINT, SIGTERM},
    iterator::Signals,
};

use crate::{Context, Settings, Shutdown, Stopped, logs};

/// The options that every binary has.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct CommonArgs {
    /// A TOML file of settings. Variables such as TAXIFLOW_KAFKA__BROKERS override it, and flags override both
    #[arg(long, global = true, value_name = "FILE", env = "TAXIFLOW_CONFIG")]
    pub config: Option<PathBuf>,

    /// Check the settings and options, and exit without starting anything
    #[arg(long, global = true)]
    pub check: bool,
}

impl CommonArgs {
    /// The settings in force: the defaults, the file, the environment and then `flags`.
    pub fn settings(&self, flags: impl FnOnce(&mut Settings) -> anyhow::Result<()>) -> anyhow::Result<Settings> {
        let variables =
            std::env::vars_os().map(|(name, value)| (name.to_string_lossy().into(), value.to_string_lossy().into()));
        let mut settings = Settings::load(self.config.as_deref(), variables)?;
        flags(&mut settings)?;
        settings.check()?;
        Ok(settings)
    }
}

/// Runs a service as the process. `flags` applies the command line to the settings, and refuses settings with which
/// this service cannot run. SIGINT and SIGTERM request the context's shutdown.
pub fn main(
    args: &CommonArgs,
    flags: impl FnOnce(&mut Settings) -> anyhow::Result<()>,
    run: impl FnOnce(Context) -> anyhow::Result<()>,
) -> ExitCode {
    let settings = match args.settings(flags) {
        Ok(settings) if !args.check => settings,
        checked => return exit_code(checked.map(|_| eprintln!("The settings are valid."))),
    };
    logs::init(&settings.log);
    let ctx = Context::new(settings);
    let version = [("version", env!("CARGO_PKG_VERSION"))];
    ctx.metrics.gauge("build_info", "Always 1, with the release as a label", &version).set(1);
    let drain_timeout = ctx.settings.service.drain_timeout.get();
    exit_code(handle_signals(ctx.shutdown.clone(), drain_timeout).and_then(|()| run(ctx)))
}

/// Prints the error, if there is one.
pub fn exit_code(result: anyhow::Result<()>) -> ExitCode {
    match result {
        Err(error) if !error.is::<Stopped>() => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

fn handle_signals(shutdown: Shutdown, drain_timeout: Duration) -> anyhow::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    let on_signal = shutdown.clone();
    std::thread::Builder::new().name("signals".to_owned()).spawn(move || {
        for (count, signal) in signals.forever().enumerate() {
            if count > 0 && signal == SIGINT {
                std::process::exit(130);
            }
            tracing::info!("draining; Ctrl-C again stops at once");
            on_signal.request();
        }
    })?;
    std::thread::Builder::new().name("drain timeout".to_owned()).spawn(move || {
        shutdown.block();
        std::thread::sleep(drain_timeout);
        tracing::error!("not drained within service.drain_timeout; the next start goes on from what was committed");
        std::process::exit(1);
    })?;
    Ok(())
}
