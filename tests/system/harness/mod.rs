//! What the tests share: a deployment to run, a fleet to feed it, and ways to read what came of it.

mod api;
mod binary;
mod deployment;
mod load;
mod outputs;
mod results;
mod topics;

pub use api::{Api, count, items};
pub use binary::{Embedded, binary, run_to_end};
pub use deployment::{Broker, Deployment, Kind, Service};
pub use load::{Load, START_MS, fix};
pub use outputs::{Outputs, WIRE};
pub use results::Results;
pub use topics::{Follower, Topics};
