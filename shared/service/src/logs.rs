//! Sets up the logs, which go to standard error.

use std::{
    io::IsTerminal,
    time::{Duration, Instant},
};

use tracing::Dispatch;
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use crate::settings::{LogFormat, LogSettings};

/// The start-up messages of these libraries are of no use to an operator, so only their warnings are shown.
const VERBOSE_LIBRARIES: [&str; 3] = ["actix_server", "actix_http", "hyper"];

pub(crate) fn init(settings: &LogSettings) {
    // This fails only if a subscriber is already set. That subscriber then stays in use.
    let _ = subscriber(settings).try_init();
}

/// Logs only what `work` says, for a program that has not started its logs, or never does.
pub(crate) fn during(settings: &LogSettings, work: impl FnOnce()) {
    tracing::dispatcher::with_default(&subscriber(settings), work);
}

fn subscriber(settings: &LogSettings) -> Dispatch {
    let filter = Targets::new().with_targets(VERBOSE_LIBRARIES.map(|target| (target, tracing::Level::WARN)));
    let chosen: Targets = settings.level.parse().unwrap_or_default();
    let filter =
        filter.with_default(chosen.default_level().unwrap_or(tracing::Level::INFO.into())).with_targets(chosen);
    let registry = tracing_subscriber::registry().with(filter);
    let layer = fmt::layer().with_writer(std::io::stderr);
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    match settings.format {
        LogFormat::Text => registry.with(layer.with_target(false).with_ansi(colour)).into(),
        LogFormat::Json => registry.with(layer.json().flatten_event(true)).into(),
    }
}

/// Limits a frequent log line to once in ten seconds.
#[derive(Debug, Default)]
pub struct Throttle(Option<Instant>);

impl Throttle {
    /// Returns whether the line may be logged at this moment.
    pub fn allows(&mut self) -> bool {
        let due = self.0.is_none_or(|last| last.elapsed() >= Duration::from_secs(10));
        if due {
            self.0 = Some(Instant::now());
        }
        due
    }
}
