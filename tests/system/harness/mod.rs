//! The code that the tests share: a deployment, a fleet as its input, and readers of its results.

mod api;
mod binary;
mod deployment;
mod load;
mod outputs;
mod position;
mod profile;
mod results;
mod server;
mod topics;
mod webhook;

pub use api::{Api, count, items};
pub use binary::{Embedded, binary, run_to_end};
pub use deployment::{Broker, Deployment, Kind, Service};
pub use load::{Load, START_MS, fix};
pub use outputs::{Outputs, WIRE};
pub use position::Position;
pub use profile::Profile;
pub use results::Results;
pub use server::FolderServer;
pub use topics::{Sender, TopicReader, Topics};
pub use webhook::Webhook;
