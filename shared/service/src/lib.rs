//! Settings, logs, metrics, probes and shutdown for every service.
//!
//! A service is a function that takes a [`Context`]. Its binary passes that function to [`run_process`], or to [`main`]
//! if it uses all settings.

mod backoff;
mod context;
mod health;
mod logs;
pub mod metrics;
mod place;
pub mod probes;
mod process;
pub mod settings;
mod shared_survey;
mod shutdown;
pub mod spelling;

pub use backoff::Backoff;
pub use context::{Context, Stopped, Transient};
pub use health::{Health, Probe};
pub use logs::Throttle;
pub use metrics::Metrics;
pub use place::PlaceWatch;
pub use process::{CommonArgs, exit_code, main, run_process};
pub use settings::Settings;
pub use shared_survey::Remember;
pub use shutdown::{Shutdown, ShutdownGuard};
