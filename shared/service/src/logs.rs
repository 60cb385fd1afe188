//! Logs, on standard error.

use std::{
    io::IsTerminal,
    time::{Duration, Instant},
};

use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt, util::SubscriberInitExt};

use crate::settings::{LogFormat, LogSettings};

/// Libraries whose start-up notes say nothing to an operator.
const CHATTY: [&str; 3] = ["actix_server", "actix_http", "hyper"];

pub(crate) fn init(settings: &LogSettings) {
    let filter = Targets::new().with_targets(CHATTY.map(|target| (target, tracing::Level::WARN)));
    let chosen: Targets = settings.level.parse().unwrap_or_default();
    let filter =
        filter.with_default(chosen.default_level().unwrap_or(tracing::Level::INFO.into())).with_targets(chosen);
    let (registry, layer) = (tracing_subscriber::registry().with(filter), fmt::layer().with_writer(std::io::stderr));
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    // This fails only if there is a subscriber already, which then stays.
    let _ = match settings.format {
        LogFormat::Text => registry.with(layer.with_target(false).with_ansi(colour)).try_init(),
        LogFormat::Json => registry.with(layer.json().flatten_event(true)).try_init(),
    };
}

/// Lets a line on a hot path through once in ten seconds.
#[derive(Debug, Default)]
pub struct Throttle(Option<Instant>);

impl Throttle {
    pub fn allows(&mut self) -> bool {
        let due = self.0.is_none_or(|last| last.elapsed() >= Duration::from_secs(10));
        if due {
            self.0 = Some(Instant::now());
        }
        due
    }
}
