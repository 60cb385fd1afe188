//! What every binary does around its service: settings, logs, signals and the exit code.

use std::{path::PathBuf, process::ExitCode, sync::Arc, time::Duration};

use signal_hook::{
    consts::{SIGINT, SIGTERM, SIGXFSZ},
    iterator::Signals,
};

use crate::{Context, Settings, Shutdown, Stopped, logs, settings::Scope};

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
    /// Returns all settings, from the defaults, the file, the environment and then `flags`.
    pub fn settings(&self, flags: impl FnOnce(&mut Settings) -> anyhow::Result<()>) -> anyhow::Result<Settings> {
        let mut settings = self.load(Scope::ALL)?;
        flags(&mut settings)?;
        settings.check()?;
        Ok(settings)
    }

    /// Loads the settings of a scope from the file and the environment. The caller applies its flags, and then calls
    /// [`Settings::check`].
    pub fn load(&self, scope: Scope) -> anyhow::Result<Settings> {
        let variables: Vec<(String, String)> = std::env::vars_os()
            .map(|(name, value)| (name.to_string_lossy().into(), value.to_string_lossy().into()))
            .collect();
        let settings = Settings::load_scope(scope, self.config.as_deref(), variables.clone())?;
        // The warnings cannot wait for the logs to start, because a slip may be why the process never gets that far.
        logs::during(&settings.log, || Settings::warn_about_misspelt(&variables));
        Ok(settings)
    }
}

/// Works like [`run_process`], for a service that uses all settings and whose `flags` return nothing.
pub fn main(
    args: &CommonArgs,
    flags: impl FnOnce(&mut Settings) -> anyhow::Result<()>,
    run: impl FnOnce(Context) -> anyhow::Result<()>,
) -> ExitCode {
    run_process(args, Scope::ALL, flags, |ctx, ()| run(ctx))
}

/// Runs a service as the process, with the settings of its scope.
///
/// `prepare` applies the command line to the settings, and refuses settings with which the service cannot run. The
/// value that it returns is passed to `run`. SIGINT and SIGTERM request the context's shutdown.
pub fn run_process<T>(
    args: &CommonArgs,
    scope: Scope,
    prepare: impl FnOnce(&mut Settings) -> anyhow::Result<T>,
    run: impl FnOnce(Context, T) -> anyhow::Result<()>,
) -> ExitCode {
    exit_code(args.load(scope).and_then(|mut settings| {
        let prepared = prepare(&mut settings)?;
        settings.check()?;
        if args.check {
            eprintln!("The settings are valid.");
            return Ok(());
        }
        run(set_up_process(settings)?, prepared)
    }))
}

/// Starts the logs and the handling of signals, and returns the context.
fn set_up_process(settings: Settings) -> anyhow::Result<Context> {
    logs::init(&settings.log);
    let ctx = Context::new(settings);
    let version = [("version", env!("CARGO_PKG_VERSION"))];
    ctx.metrics.gauge("build_info", "Always 1, with the release as a label", &version).set(1);
    handle_signals(ctx.shutdown.clone(), ctx.settings.service.drain_timeout.get())?;
    Ok(ctx)
}

/// Turns a result into an exit code, and prints the error if there is one. [`Stopped`] counts as success.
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
    // A write beyond the limit on file sizes would end the process. With a handler, it fails like one to a full disk.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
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
        tracing::error!("not drained within service.drain_timeout; the next start continues from what was committed");
        std::process::exit(1);
    })?;
    Ok(())
}
