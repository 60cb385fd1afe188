//! Settings, logs, metrics, probes and shutdown for every service.
//!
//! A service is a function that takes a [`Context`], and its binary hands that function to [`main`].

mod context;
mod health;
mod logs;
pub mod metrics;
pub mod probes;
mod process;
pub mod settings;
mod shutdown;

pub use context::{Backoff, Context, Stopped, Transient};
pub use health::{Health, Probe};
pub use logs::Throttle;
pub use metrics::Metrics;
pub use process::{CommonArgs, exit_code, main};
pub use settings::Settings;
pub use shutdown::{Shutdown, ShutdownGuard};
