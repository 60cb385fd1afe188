//! Probes that time the fixes of a steady load. Each runs until it has seen every taxi's last fix, and fails at a
//! deadline.

mod redis;
mod sockets;
mod topic;

pub use self::{redis::redis, sockets::sockets, topic::topic};

/// The load begins when every probe has dropped its guard.
pub type StartGuard = std::sync::mpsc::Sender<std::convert::Infallible>;
